"""Simulated data with a known truth."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gdpstan.data import benchmarks
from gdpstan.data.calendar import Calendar, read_calendar
from gdpstan.data.panel import Panel
from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label, last_month
from gdpstan.data.series import Series
from gdpstan.data.sources import SIMULATED_MARK
from gdpstan.data.version_panel import calendar_panel
from gdpstan.errors import InputError
from gdpstan.models import Model, model_class
from gdpstan.models.components import Components
from gdpstan.models.gdpplus import GdpPlus
from gdpstan.models.news_noise import NewsNoise
from gdpstan.models.options import Options
from gdpstan.models.solera import Solera
from gdpstan.report.tables import table_text
from gdpstan.statespace.form import Draws
from gdpstan.workflow.output import output_folder
from gdpstan.workflow.sampling import require_between

_MEASURES = ("gdp", "gdi", "output")
_SECTORS = ("agriculture", "industry", "services")
_FIRST_QUARTER, _FIRST_YEAR = 4 * 1990, 1500


@dataclass(frozen=True)
class Simulation:
    """`gdpstan.fit(model, data, **options)` fits it; `truth` and `parameters` are what it should find."""

    model: str
    data: pd.DataFrame
    options: dict[str, Any]
    truth: pd.DataFrame
    parameters: pd.DataFrame

    def save(self, folder: str | os.PathLike, *, overwrite: bool = False) -> None:
        tables = {"data": self.data, "truth": self.truth, "parameters": self.parameters}
        if "weights" in self.options:
            tables["weights"] = pd.DataFrame(self.options["weights"])
        texts = {f"{name}.csv": table_text(table) for name, table in tables.items()}
        if "calendar" in self.options:
            texts["calendar.toml"] = read_calendar(self.options["calendar"]).as_toml()
        with output_folder(folder, overwrite) as stage:
            for name, text in texts.items():
                (stage / name).write_text(f"{SIMULATED_MARK} by gdpstan for {self.model}. Not real data.\n{text}")


def simulate(model: str, *, periods: int | None = None, measures: int | None = None, seed: int = 1) -> Simulation:
    """Data from the model at fixed, plausible parameters, with one to three measures or sectors."""
    design, default_periods, default_measures = _DESIGNS[model_class(model).name]
    periods, measures = (
        default_periods if periods is None else periods,
        default_measures if measures is None else measures,
    )
    require_between(periods, 24, 2000 if model == "solera" else 8000, "--periods")
    require_between(measures, 1, 3, "--measures")
    require_between(seed, 0, 2**31, "--seed")
    if model == "gdpplus" and measures == 1:
        raise InputError("gdpplus needs two measures or three. Change --measures.")
    rng = np.random.default_rng(seed)
    template, parameters = design(periods, measures)
    draw = {"volatile_sd": np.zeros((1, 0))} | {name: np.array([value], float) for name, value in parameters.items()}
    panel, truth = simulate_panel(template, draw, rng)
    paths = template.paths(draw, truth, rng)
    known = pd.DataFrame(
        {"period": panel.labels, "growth": np.append([np.nan] * template.first_growth, paths["growth"])}
    )
    if "level" in paths:
        known["level"] = paths["level"][0]
    data = _as_published(template, panel)
    data.attrs["simulated"] = True
    options = {
        name: getattr(template.options, name) for name in ("calendar", "weights") if getattr(template.options, name)
    }
    values = pd.DataFrame(
        [(name, value[0]) for name, value in template.named(draw).items()], columns=["parameter", "value"]
    )
    return Simulation(model, data, options, known, values)


def simulate_panel(model: Model, draw: Draws, rng: np.random.Generator) -> tuple[Panel, np.ndarray]:
    """New values for the model's observed cells at one draw of the parameters, and the latent series."""
    form = model.state_space(draw, model.panel.periods)
    states = form.mean_states() + form.simulate_deviations(rng, 1)
    values = model.panel.values.copy()
    values[model.panel.cells] = model.cells(model.panel).read(states).ravel()
    return replace(model.panel, values=values), (form.truth @ states[:, 0, :, 0].T)[None]


def _as_published(model: Model, panel: Panel) -> pd.DataFrame:
    if isinstance(model, Solera):
        rows, months = panel.table(), model.months_to_release(panel.periods)[panel.cells]
        due = last_month(panel.periods, panel.frequency)[panel.cells[0]] + months + 1
        vintage = [
            label(month, MONTHLY) if np.isfinite(month) else start
            for month, start in zip(due, rows["version"], strict=True)
        ]
        series, level = rows["series"].str.rpartition("@")[0], np.exp(rows["value"] / 100).round(3)
        table = pd.DataFrame({"series": series, "period": rows["period"], "vintage": vintage, "value": level})
        return table.sort_values("vintage", kind="stable", ignore_index=True)
    values = model.indices(panel.values) if isinstance(model, Components) else panel.values
    return pd.DataFrame({"period": panel.labels} | dict(zip(panel.rows, values.round(4).T, strict=True)))


def _gdpplus(periods: int, measures: int) -> tuple[Model, dict]:
    panel = Panel(QUARTERLY, _FIRST_QUARTER, _MEASURES[:measures], np.ones((periods, measures)))
    omega = np.diag([5.0, *[3.0, 1.5, 2.0][:measures]])
    omega[1:, 1:] += 1
    return GdpPlus(panel, Options(variant="block")), {
        "mu": 3,
        "rho": 0.6,
        "omega": omega,
        "intercept": [],
        "loading": [],
    }


def _news_noise(periods: int, measures: int) -> tuple[Model, dict]:
    releases = {name: ["3", "12", "24"] if i else ["1", "3", "12", "24"] for i, name in enumerate(_MEASURES[:measures])}
    months = {f"{name}@{release}": int(release) for name, own in releases.items() for release in own}
    is_out = 3 * np.arange(periods)[::-1, None] + 3 >= np.array(list(months.values()))
    panel = Panel(QUARTERLY, _FIRST_QUARTER, tuple(months), np.where(is_out, 1.0, np.nan), months=months)
    model = NewsNoise(panel, Options(variant="correlated", releases=releases))
    own = [1.6] + [0.5 if entry.is_news else 0.6 for entry in model.entries[1 : model.n_own]]
    return model, {"mu": 2.5, "rho": 0.5, "entries": own + [0.15] * (len(model.entries) - model.n_own)}


def _solera(periods: int, measures: int) -> tuple[Model, dict]:
    ends = last_month(_FIRST_QUARTER + np.arange(periods), QUARTERLY)
    first, second = (12 * (int(ends[int(share * periods)]) // 12) + 7 for share in (0.25, 0.7))
    calendar = Calendar((first, second), (1, 3), annual_updates=1, annual_month=8)
    months = np.arange(first, ends[-1] + 5)
    values = np.where(months > ends[:, None] + 1, 950.0, np.nan)
    snapshots = [
        benchmarks.Snapshots(Series(name, QUARTERLY, _FIRST_QUARTER, values, None, "", "", {}), months, values)
        for name in _MEASURES[:measures]
    ]
    options = Options(calendar=calendar.as_tables())
    model = Solera(calendar_panel(calendar, snapshots, (None, None)), options)
    sigma, rho = np.zeros((len(model.shocks),) * 2), np.zeros(len(model.shocks))
    for block, (sd, correlation, persistence) in zip(
        model.blocks, [(0.55, 0.95, 0.4), (0.25, 0.5, 0.2), (0.4, 0.5, 0.5), (0.3, 0.5, 0.3)], strict=False
    ):
        sigma[block, block] = sd**2 * (correlation + (1 - correlation) * np.eye(block.stop - block.start))
        rho[block] = persistence
    return model, {"mu": [0.6] * model.n_versions, "rho": rho, "sigma": sigma}


def _components(periods: int, measures: int) -> tuple[Model, dict]:
    sectors, years = (
        _SECTORS[:measures],
        [str(_FIRST_YEAR + int(share * (periods - 1))) for share in (0.25, 0.5, 1)],
    )
    values = np.ones((periods, measures))
    values[periods // 10 : periods // 5, 0] = np.nan  # Decades without records.
    early, late = (np.array(shares[:measures]) / sum(shares[:measures]) for shares in ([50, 25, 25], [30, 40, 30]))
    weights = [
        {"benchmark": benchmark, "through": through} | dict(zip(sectors, shares.tolist(), strict=True))
        for benchmark, through, shares in [(years[0], years[1], early), (years[2], years[2], late)]
    ]
    exact_shares = {"margin": [{"benchmark": "all", "within": 0}]}
    model = Components(
        Panel(ANNUAL, _FIRST_YEAR, sectors, values),
        Options(weights=weights, scale="log", priors=exact_shares),
    )
    return model, {
        "mu": [440] * measures,
        "rho": [0.97] * measures,
        "shock_sd": [4, 3, 2][:measures],
        "error_sd": [8, 4, 3][:measures],
        "correlation": 0.3 + 0.7 * np.eye(measures),
    }


_DESIGNS: dict[str, tuple[Callable[[int, int], tuple[Model, dict]], int, int]] = {
    "gdpplus": (_gdpplus, 120, 2),
    "news-noise": (_news_noise, 120, 2),
    "solera": (_solera, 60, 2),
    "components": (_components, 200, 3),
}
