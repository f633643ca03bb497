"""Each sector is an AR(1) seen with an error, and GDP is chain-linked from the true sectors."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gdpstan.data import sample
from gdpstan.data.panel import Panel, join
from gdpstan.data.periods import parse_period
from gdpstan.data.series import Data, named
from gdpstan.data.units import log_levels, require_levels, within
from gdpstan.errors import InputError
from gdpstan.models.components import SPEC
from gdpstan.models.components.chain_linking import ChainLink
from gdpstan.models.components.options import SCALES, ComponentsOptions
from gdpstan.models.components.priors import dynamics_priors, error_priors, prior_influence, share_concentrations
from gdpstan.models.components.weights import read_weights
from gdpstan.models.contract import Model, Tuning
from gdpstan.options import choose
from gdpstan.priors.eras import Eras
from gdpstan.priors.families import Lkj, LogNormal, Priors, draw_bartlett, pairs
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH
from gdpstan.statespace.form import (
    Draws,
    Observations,
    Shocks,
    StateLayout,
    StateSpace,
    count,
    diagonal,
    square_root,
    take,
    transposed,
)
from gdpstan.statespace.summaries import GROWTH, LEVEL, summarise

_ATTRIBUTION_DRAWS = 1000


class Components(Model[ComponentsOptions]):
    """The state is (sectors, errors, last period's sectors)."""

    spec = SPEC
    outputs = (GROWTH, LEVEL)
    takes_margins = True
    variables = ("mu", "rho", "shock_sd", "error_sd", "correlation", "volatile_sd")
    tuning = Tuning(warmup=500, draws=1000, adapt_delta=0.95, metric="diag_e")
    first_growth = 1
    is_linear = marks_extremes = False

    @classmethod
    def prepare(cls, data: Data, options: ComponentsOptions, notes: list[str]) -> tuple[Panel, ComponentsOptions]:
        if options.weights is None:
            raise InputError(
                "components needs --weights: a table with the columns benchmark and through, "
                "and then one column of shares for each sector."
            )
        weights = read_weights(options.weights)
        sectors = [one.name for one in named(data, weights.sectors, f"The sectors of {weights.places[0]}")]
        chosen = sample.choose_series(data, replace(options, measures=options.measures or sectors), notes)
        if {one.name for one in chosen} != set(sectors):
            raise InputError(f"--measures must be the sectors of the weights, {', '.join(sectors)}. Leave it out.")
        scale, bounds = choose(options.scale, SCALES, "--scale"), sample.bounds(options, chosen[0].frequency)
        columns = []
        for one in sorted(chosen, key=lambda one: sectors.index(one.name)):
            require_levels(one, options.units, SPEC.name)
            inside = within(one, *bounds)
            logs = log_levels(inside)
            columns.append(replace(inside, values=logs) if scale == "log" else inside)
        panel = join(columns, *bounds)
        weights.positions(panel)
        resolved = replace(options, measures=sectors, scale=scale, weights=weights.as_records())
        return sample.with_origin(panel, chosen, dict.fromkeys(sectors, "levels")), resolved

    def __init__(self, panel: Panel, options: ComponentsOptions) -> None:
        super().__init__(panel, options)
        self.sectors, self.in_logs = panel.names, options.scale == "log"
        self.weights = read_weights(options.weights)
        benchmarks, through = self.weights.positions(panel)
        base = (
            benchmarks[-1]
            if options.base is None
            else parse_period(options.base, panel.frequency, "--base") - panel.first
        )
        if not 0 <= base < len(panel.values):
            raise InputError(
                f"--base {options.base} is outside the sample. Choose from {panel.labels[0]} to {panel.labels[-1]}."
            )
        self.link = ChainLink(benchmarks, through, int(base))
        self.margins = self.choice.eras(self.sectors, panel.frequency, panel.periods[-1])
        self.eras = Eras.of(self.sectors, self.margins)
        counts = [len(self.margins.get(name, [None])) for name in self.sectors]
        self.sd_used = self.eras.margin_used + np.cumsum([0, *counts[:-1]])
        self.concentration = share_concentrations(self.weights, self.choice.margins)

    def indices(self, values: np.ndarray) -> np.ndarray:
        if self.in_logs:
            return np.exp(values / 100)
        if np.nanmin(values) <= 0:
            raise InputError("On the raw scale a true index was drawn below zero. Use --scale log.")
        return values

    def measured_growth(self) -> dict[str, np.ndarray]:
        logs = 100 * np.log(self.indices(self.panel.values.T))
        return dict(zip(self.sectors, self.panel.frequency * np.diff(logs, prepend=np.nan), strict=True))

    def rival_measures(self) -> list[str]:
        return []

    def warnings(self) -> list[str]:
        return []  # Famines and plagues are what these data are about, so extreme years get no warning.

    @cached_property
    def typical_changes(self) -> np.ndarray:
        """By sector: the root mean square change in a period, leaving out those that hold a volatile shock."""
        shocks_so_far, sizes = np.cumsum(self.volatile.holds(self.panel.periods)), []
        for values in self.panel.values.T:
            seen = np.flatnonzero(~np.isnan(values))
            steps = np.diff(values[seen]) / np.sqrt(np.diff(seen))
            ordinary = steps[np.diff(shocks_so_far[seen]) == 0]
            sizes.append(np.sqrt(np.mean((ordinary if ordinary.any() else steps) ** 2)))
        return np.array(sizes)

    @property
    def typical_shock(self) -> float:
        return float(self.typical_changes.mean())

    @cached_property
    def error_priors(self) -> dict[str, LogNormal]:
        """For each sector, or for each of its eras if it has margins."""
        found: dict[str, LogNormal] = {}
        for name, values, change in zip(self.sectors, self.panel.values.T, self.typical_changes, strict=True):
            typical_index = None if self.in_logs else float(np.nanmean(self.ordinary(values)))
            found |= error_priors(name, self.margins.get(name, []), self.panel, change, typical_index)
        return found

    def default_priors(self) -> Priors:
        priors: Priors = {}
        for name, values, change in zip(self.sectors, self.panel.values.T, self.typical_changes, strict=True):
            priors |= dynamics_priors(name, self.ordinary(values), change)
        return priors | self.error_priors | {"correlation": Lkj(4)}

    def sector_priors(self, name: str) -> list:
        return [self.priors[f"{name}[{sector}]"] for sector in self.sectors]

    def regimes(self, periods: np.ndarray) -> np.ndarray:
        return self.eras.regimes(periods, self.volatile)

    def stan_data(self) -> dict:
        sd_used, is_volatile = self.eras.by_regime(self.sd_used, self.has_volatile)
        return super().stan_data() | {
            "K": len(self.sectors),
            "in_logs": int(self.in_logs),
            "S": len(self.error_priors),
            "R": len(sd_used),
            "sd_used": sd_used + 1,
            "is_volatile": is_volatile,
            "B": len(self.concentration),
            "benchmark": self.link.benchmarks + 1,
            "through": self.link.through + 1,
            "stated_shares": self.weights.shares,
            "concentration": self.concentration,
            "base": self.link.base + 1,
            "typical_mean": np.nanmean(self.panel.values, axis=0),
            "mu_prior": pairs(self.sector_priors("mu")),
            "rho_prior": pairs(self.sector_priors("rho")),
            "shock_prior": pairs(self.sector_priors("shock_sd")),
            "error_prior": pairs([self.priors[name] for name in self.error_priors]),
            "correlation_shape": self.priors["correlation"].shape,
        }

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        # A Wishart matrix with 2 shape + K - 1 degrees of freedom has LKJ correlations.
        size = len(self.sectors)
        factor = draw_bartlett(2 * self.priors["correlation"].shape + size - 1 - np.arange(size), rng, n)
        factor /= np.linalg.norm(factor, axis=2, keepdims=True)
        return super().draw_prior(rng, n) | {
            "mu": np.column_stack([prior.draw(rng, n) for prior in self.sector_priors("mu")]),
            "rho": np.column_stack([prior.draw(rng, n, -1, 1) for prior in self.sector_priors("rho")]),
            "shock_sd": np.column_stack([prior.draw(rng, n) for prior in self.sector_priors("shock_sd")]),
            "error_sd": np.column_stack([self.priors[name].draw(rng, n) for name in self.error_priors]),
            "correlation": factor @ transposed(factor),
        }

    def log_priors(self, draws: Draws) -> Draws:
        named = self.named(draws)
        dynamics = [f"{kind}[{sector}]" for kind in ("mu", "rho", "shock_sd") for sector in self.sectors]
        errors = {name: named[name] for name in self.error_priors} | {"correlation": draws["correlation"]}
        truth = self.log_prior_of({name: named[name] for name in dynamics})
        return {OF_TRUTH: truth, OF_ERRORS: self.log_prior_of(errors)} | super().log_priors(draws)

    def named(self, draws: Draws) -> Draws:
        sectors = list(enumerate(self.sectors))
        result = {f"{kind}[{name}]": draws[kind][:, k] for kind in ("mu", "rho", "shock_sd") for k, name in sectors}
        result |= dict(zip(self.error_priors, draws["error_sd"].T, strict=True))
        result |= {f"corr[{a},{b}]": draws["correlation"][:, i, j] for i, a in sectors for j, b in sectors[i + 1 :]}
        return result | super().named(draws)

    @property
    def layout(self) -> StateLayout:
        size = len(self.sectors)
        return StateLayout(sectors=size, errors=size, lags=size)

    def observations(self, draws: Draws, panel: Panel) -> Observations:
        positions, rows = panel.cells
        return Observations.exact(positions, (self.layout.picks("sectors") + self.layout.picks("errors"))[rows])

    @cached_property
    def _growth_slopes(self) -> np.ndarray:
        """By period and sector: how GDP growth responds to the sector's change, around the recorded indices."""
        filled = self.indices(pd.DataFrame(self.panel.values).interpolate(limit_direction="both").to_numpy())
        slopes = self.link.current_shares(filled, self.weights.shares)
        return self.panel.frequency * (slopes if self.in_logs else 100 * slopes / filled)

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        layout, mu, rho = self.layout, draws["mu"], draws["rho"]
        sectors, errors, lags = layout["sectors"], layout["errors"], layout["lags"]
        transition = np.zeros((len(mu), layout.size, layout.size))
        transition[:, sectors, sectors] = diagonal(rho)
        transition[:, lags, sectors] = np.eye(len(self.sectors))

        # Each era has errors of its own, which are silent in the others.
        era_of_period = np.searchsorted(self.eras.ends, periods)
        to_sectors, to_errors = layout.picks("sectors").T, layout.picks("errors").T
        correlated = square_root(draws["correlation"])
        groups = [(to_sectors, np.repeat(draws["shock_sd"][:, None], len(periods), axis=1))]
        for era, used in enumerate(self.sd_used):
            loadings = to_errors @ (draws["error_sd"][:, used, None] * correlated)
            groups.append((loadings, (era_of_period == era).astype(float)[:, None]))
        shocks = Shocks.of(*groups, (to_sectors.sum(axis=1, keepdims=True), self.volatile_scales(draws, periods)))

        stationary = draws["shock_sd"] ** 2 / (1 - rho**2)
        start_cov = np.zeros_like(transition)
        start_cov[:, sectors, sectors] = start_cov[:, lags, lags] = diagonal(stationary)
        start_cov[:, sectors, lags] = start_cov[:, lags, sectors] = diagonal(rho * stationary)
        start_cov[:, errors, errors] = shocks.covariance(0)[:, errors, errors]

        slopes = self._growth_slopes[np.clip(periods - self.panel.first, 0, len(self.panel.values) - 1)]
        return StateSpace(
            transition=transition,
            intercept=(mu * (1 - rho)) @ layout.picks("sectors"),
            shocks=shocks,
            start_mean=mu @ (layout.picks("sectors") + layout.picks("lags")),
            start_cov=start_cov,
            truth=layout.picks("sectors"),
            output_rows={"growth": slopes @ (layout.picks("sectors") - layout.picks("lags"))},
        )

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        shares = np.stack(
            [
                rng.dirichlet(concentration * stated, len(truth)) if concentration else np.tile(stated, (len(truth), 1))
                for stated, concentration in zip(self.weights.shares, self.concentration, strict=True)
            ],
            axis=1,
        )
        level = self.link.gdp(self.indices(truth), shares)
        return {
            "growth": 100 * self.panel.frequency * np.diff(np.log(level)),
            "level": level,
            "shares": shares,
        }

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        labels, paths = self.panel.labels, []
        for name, truth in zip(self.sectors, draws["truth"].swapaxes(0, 1), strict=True):
            index = self.indices(truth)
            growth = 100 * self.panel.frequency * np.diff(np.log(index))
            paths.append(summarise(index, series=name, quantity="level", period=labels))
            paths.append(summarise(growth, series=name, quantity="growth", period=labels[1:]))
        few = take(draws, slice(None, None, max(1, count(draws) // _ATTRIBUTION_DRAWS)))
        sources = self.link.variance_shares(self.indices(few["truth"]), few["shares"])
        attribution = [
            pd.DataFrame({"quantity": quantity, "source": source, "period": labels[-len(values) :], "share": values})
            for quantity, by_source in sources.items()
            for source, values in zip([*self.sectors, "weights"], by_source, strict=True)
        ]
        return {
            "sectors": pd.concat(paths, ignore_index=True),
            "uncertainty_sources": pd.concat(attribution, ignore_index=True).dropna(ignore_index=True),
            "prior_influence": prior_influence(
                {name: self.priors[name] for name in self.error_priors}, draws["error_sd"]
            ),
        }


MODEL = Components
