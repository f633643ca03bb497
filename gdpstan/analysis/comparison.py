"""Whether two runs agree, within Monte Carlo error."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gdpstan.analysis.diagnostics import statistic
from gdpstan.analysis.results import Results
from gdpstan.data.units import convert
from gdpstan.errors import InputError
from gdpstan.statespace.summaries import summarise

_FALSE_ALARM = 0.01  # For all the comparisons together.
_SETTINGS = ("variant", "zeta", "releases", "calendar", "weights", "base", "scale", "volatile")


@dataclass(frozen=True, repr=False)
class Agreement:
    runs: tuple[Results, Results]
    names: tuple[str, str]
    table: pd.DataFrame  # One row for each shared parameter and period.
    cost: pd.DataFrame
    verdict: str  # agree, differ, or not mixed
    explanation: str
    differences: list[str]  # In model, priors or data.

    @property
    def warnings(self) -> list[str]:
        runs = zip(self.names, self.runs, strict=True)
        return [f"{name}: {warning}" for name, run in runs for warning in run.info["warnings"]]


def in_convention_of(model_run: Results, run: Results) -> Results:
    """The run with its growth and its mean rate in the other's convention."""
    source, target = ("compounded" if one.info["is_compounded"] else "log" for one in (run, model_run))
    if source == target:
        return run
    converted = partial(convert, source=source, target=target, frequency=run.info["panel"]["frequency"])
    growth, parameters = converted(run.draws["growth"]), run.draws["parameters"].copy()
    is_rate = (run.tables["parameters"]["parameter"] == "mu").to_numpy()
    parameters[:, :, is_rate] = converted(parameters[:, :, is_rate])
    estimate = summarise(np.concatenate(growth), period=run.tables["estimate"]["period"])
    return replace(
        run, tables=run.tables | {"estimate": estimate}, draws=run.draws | {"growth": growth, "parameters": parameters}
    )


def quantities(run: Results) -> dict[tuple[str, str], np.ndarray]:
    parts = {
        "parameter": (run.tables["parameters"]["parameter"], run.draws["parameters"]),
        "growth": (run.tables["estimate"]["period"], run.draws["growth"]),
    }
    return {(kind, name): draws[:, :, i] for kind, (names, draws) in parts.items() for i, name in enumerate(names)}


def _setting(run: Results, name: str) -> object:
    if name == "volatile":  # What counts is which periods were marked, and not how.
        return run.info["panel"].get(name, run.info["options"].get(name)) or None
    return run.info["options"].get(name)


def _differences(a: Results, b: Results) -> list[str]:
    found = []
    if a.info["model"] != b.info["model"]:
        found.append(f"the models differ ({a.info['model']} and {b.info['model']})")
        if a.info["is_compounded"] != b.info["is_compounded"]:
            convention = "compounded rates" if a.info["is_compounded"] else "log differences"
            found.append(f"the second run's growth is converted to the first's convention, {convention}")
    elif settings := [name for name in _SETTINGS if _setting(a, name) != _setting(b, name)]:
        found.append(f"the options differ ({', '.join(settings)})")
    shared = [name for name in a.info["priors"] if name in b.info["priors"]]
    if priors := [name for name in shared if a.info["priors"][name] != b.info["priors"][name]]:
        found.append(f"the priors differ ({', '.join(priors[:6])}{', ...' if len(priors) > 6 else ''})")
    if not a.tables["data"].equals(b.tables["data"]):
        found.append(f"the data differ ({len(a.tables['data'])} and {len(b.tables['data'])} numbers)")
    return found


def _z_score(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The difference of the means in Monte Carlo standard errors."""
    error = np.hypot(*(np.nan_to_num(statistic("mcse", draws, method="mean")) for draws in (a, b)))
    return (b.mean(axis=(0, 1)) - a.mean(axis=(0, 1))) / np.where(error > 0, error, np.nan)


def compare_results(a: Results, b: Results, names: tuple[str, str]) -> Agreement:
    b = in_convention_of(a, b)
    first, second = quantities(a), quantities(b)
    if a.info["model"] != b.info["model"]:  # Other parameters of one name have other units.
        first = {key: draws for key, draws in first.items() if key[0] == "growth" or key[1] in ("mu", "rho")}
    shared = [name for name in first if name in second and (np.ptp(first[name]) or np.ptp(second[name]))]
    if not any(kind == "growth" for kind, _ in shared):
        raise InputError(f"{names[0]} and {names[1]} have no period in common. Compare runs whose samples overlap.")
    x, y = (np.stack([own[name] for name in shared], axis=2) for own in (first, second))
    sd_x, sd_y, centre = x.std(axis=(0, 1)), y.std(axis=(0, 1)), np.median(x, axis=(0, 1))
    table = pd.DataFrame(shared, columns=["kind", "name"]).assign(
        mean_a=x.mean(axis=(0, 1)),
        mean_b=y.mean(axis=(0, 1)),
        difference_sd=lambda rows: (rows["mean_b"] - rows["mean_a"]) / np.sqrt((sd_x**2 + sd_y**2) / 2),
        difference_mcse=_z_score(x, y),
        sd_ratio=sd_y / np.where(sd_x > 0, sd_x, np.nan),
        # Absolute deviations test the spread without the fourth moments that heavy tails lack.
        spread_mcse=_z_score(np.abs(x - centre), np.abs(y - centre)),
    )
    threshold = -float(ndtri(_FALSE_ALARM / (4 * len(table))))
    scores = table[["difference_mcse", "spread_mcse"]].abs().max(axis=1)
    table["differs"] = scores > threshold
    largest = (
        f"The largest difference is {scores.max():.1f} Monte Carlo standard errors, "
        f"for {table['name'][scores.idxmax()]}; "
        f"chance allows {threshold:.1f} among {2 * len(table)} comparisons."
    )
    unmixed = [name for name, run in zip(names, (a, b), strict=True) if run.info["diagnostics"]["problems"]]
    if unmixed:
        verdict = "not mixed"
        explanation = f"Diagnostics failed for {' and '.join(unmixed)}, so differences say nothing yet. Sample longer."
    elif table["differs"].any():
        verdict, explanation = (
            "differ",
            f"{table['differs'].sum()} of {len(table)} quantities differ. {largest}",
        )
    else:
        verdict, explanation = "agree", largest
    cost = pd.DataFrame([_cost(name, run) for name, run in zip(names, (a, b), strict=True)])
    return Agreement((a, b), names, table, cost, verdict, explanation, _differences(a, b))


def _cost(name: str, run: Results) -> dict:
    seconds, ess = (
        run.info["timings"].get("sampling", np.nan),
        run.tables["parameters"]["ess_bulk"].astype(float),
    )
    return {
        "run": name,
        "sampler": run.info["sampler"]["name"],
        "seconds": seconds,
        "least_ess_per_second": ess.min() / seconds,
        "median_ess_per_second": ess.median() / seconds,
    }
