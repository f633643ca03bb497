"""Whether two runs agree, within Monte Carlo error."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gdpstan.analysis.diagnostics import statistic
from gdpstan.analysis.metadata import RunMetadata
from gdpstan.analysis.results import Results
from gdpstan.analysis.scores import Score
from gdpstan.data.units import convert
from gdpstan.errors import InputError
from gdpstan.options import Sample
from gdpstan.statespace.summaries import summarise

_FALSE_ALARM = 0.01  # For all the comparisons together.


@dataclass(frozen=True, repr=False)
class Agreement:
    runs: tuple[Results, Results]
    names: tuple[str, str]
    table: pd.DataFrame  # One row for each shared parameter and period.
    cost: pd.DataFrame
    verdict: str  # agree, differ, or not mixed
    explanation: str
    differences: list[str]  # In model, priors or data.
    score: Score | None = None  # Only where both fitted the same numbers.

    @property
    def is_simulated(self) -> bool:
        return any(run.details.is_simulated for run in self.runs)

    @property
    def warnings(self) -> list[str]:
        runs = zip(self.names, self.runs, strict=True)
        return [f"{name}: {warning}" for name, run in runs for warning in run.details.warnings]


def in_convention_of(model_run: Results, run: Results) -> Results:
    """The run with its growth and its mean rate in the other's convention."""
    source, target = run.details.convention, model_run.details.convention
    if source == target:
        return run
    converted = partial(convert, source=source, target=target, frequency=run.details.panel.frequency)
    growth, parameters = converted(run.draws["growth"]), run.draws["parameters"].copy()
    is_rate = (run.common.parameters["parameter"] == "mu").to_numpy()
    parameters[:, :, is_rate] = converted(parameters[:, :, is_rate])
    estimate = summarise(np.concatenate(growth), period=run.common.estimate["period"])
    return replace(
        run, tables=run.tables | {"estimate": estimate}, draws=run.draws | {"growth": growth, "parameters": parameters}
    )


def quantities(run: Results) -> dict[tuple[str, str], np.ndarray]:
    parts = {
        "parameter": (run.common.parameters["parameter"], run.draws["parameters"]),
        "growth": (run.common.estimate["period"], run.draws["growth"]),
    }
    return {(kind, name): draws[:, :, i] for kind, (names, draws) in parts.items() for i, name in enumerate(names)}


def _model_options(details: RunMetadata) -> dict[str, Any]:
    """Without those whose effect shows in the data or the priors. What counts of --volatile is what it marked."""
    shown_otherwise = ("priors", "volatile", *(one.name for one in fields(Sample)))
    own = {name: value for name, value in details.options.items() if name not in shown_otherwise}
    return own | {"volatile": details.volatile_spans}


def _differences(runs: tuple[Results, Results]) -> list[str]:
    found, (a, b) = [], (run.details for run in runs)
    first, second = _model_options(a), _model_options(b)
    if a.model != b.model:
        found.append(f"the models differ ({a.model} and {b.model})")
    elif options := [name for name in first | second if first.get(name) != second.get(name)]:
        found.append(f"the options differ ({', '.join(options)})")
    if a.convention != b.convention:
        convention = "compounded rates" if a.is_compounded else "log differences"
        found.append(f"the second run's growth is converted to the first's convention, {convention}")
    if priors := [name for name in a.priors if a.priors[name] != b.priors.get(name, a.priors[name])]:
        found.append(f"the priors differ ({', '.join(priors[:6])}{', ...' if len(priors) > 6 else ''})")
    data, other_data = (run.common.data for run in runs)
    if not data.equals(other_data):
        found.append(f"the data differ ({len(data)} and {len(other_data)} numbers)")
    return found


def _z_score(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The difference of the means in Monte Carlo standard errors."""
    error = np.hypot(*(np.nan_to_num(statistic("mcse", draws, method="mean")) for draws in (a, b)))
    return (b.mean(axis=(0, 1)) - a.mean(axis=(0, 1))) / np.where(error > 0, error, np.nan)


def compare_results(a: Results, b: Results, names: tuple[str, str]) -> Agreement:
    if a.details.panel.frequency != b.details.panel.frequency:
        a, b = (run.seen_as(run.headline) for run in (a, b))
    runs = a, in_convention_of(a, b)
    table = _side_by_side(*runs, names)
    threshold = -float(ndtri(_FALSE_ALARM / (4 * len(table))))
    scores = table[["difference_mcse", "spread_mcse"]].abs().max(axis=1)
    table["differs"] = scores > threshold
    verdict = "agree"
    explanation = (
        f"The largest difference is {scores.max():.1f} Monte Carlo standard errors, for "
        f"{table['name'][scores.idxmax()]}; chance allows {threshold:.1f} among {2 * len(table)} comparisons."
    )
    if unmixed := [name for name, run in zip(names, runs, strict=True) if run.details.diagnostics.problems]:
        verdict = "not mixed"
        explanation = f"Diagnostics failed for {' and '.join(unmixed)}, so differences say nothing yet. Sample longer."
    elif table["differs"].any():
        verdict, explanation = "differ", f"{table['differs'].sum()} of {len(table)} quantities differ. {explanation}"
    cost = pd.DataFrame(map(_cost, names, runs))
    return Agreement(runs, names, table, cost, verdict, explanation, _differences(runs))


def _side_by_side(a: Results, b: Results, names: tuple[str, str]) -> pd.DataFrame:
    first, second = quantities(a), quantities(b)
    shared = [name for name in first if name in second and (np.ptp(first[name]) or np.ptp(second[name]))]
    if a.details.model != b.details.model:  # Other parameters of one name have other units.
        shared = [(kind, name) for kind, name in shared if kind == "growth" or name in ("mu", "rho")]
    if not any(kind == "growth" for kind, _ in shared):
        raise InputError(f"{names[0]} and {names[1]} have no period in common. Compare runs whose samples overlap.")
    x, y = (np.stack([own[name] for name in shared], axis=2) for own in (first, second))
    sd_x, sd_y, centre = x.std(axis=(0, 1)), y.std(axis=(0, 1)), np.median(x, axis=(0, 1))
    return pd.DataFrame(shared, columns=["kind", "name"]).assign(
        mean_a=x.mean(axis=(0, 1)),
        mean_b=y.mean(axis=(0, 1)),
        difference_sd=lambda rows: (rows["mean_b"] - rows["mean_a"]) / np.sqrt((sd_x**2 + sd_y**2) / 2),
        difference_mcse=_z_score(x, y),
        sd_ratio=sd_y / np.where(sd_x > 0, sd_x, np.nan),
        # Absolute deviations test the spread without the fourth moments that heavy tails lack.
        spread_mcse=_z_score(np.abs(x - centre), np.abs(y - centre)),
    )


def _cost(name: str, run: Results) -> dict:
    seconds, ess = run.details.timings.sampling, run.common.parameters["ess_bulk"].astype(float)
    return {
        "run": name,
        "sampler": run.details.sampler.name,
        "seconds": seconds,
        "least_ess_per_second": ess.min() / seconds,
        "median_ess_per_second": ess.median() / seconds,
    }
