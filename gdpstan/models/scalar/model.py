"""One AR(1) growth rate, seen with errors that may covary with its shock."""

from abc import abstractmethod
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from gdpstan.data import sample, screening
from gdpstan.data.panel import Panel
from gdpstan.errors import InputError
from gdpstan.models.contract import Model
from gdpstan.models.scalar.options import ScalarOptions
from gdpstan.models.scalar.volatility import VARIABLES, Volatility
from gdpstan.priors.eras import Eras
from gdpstan.priors.families import Normal, Priors, pair
from gdpstan.statespace.form import Draws, Observations, Shocks, StateSpace, square_root

OwnOptions = TypeVar("OwnOptions", bound=ScalarOptions)


class ScalarModel(Model[OwnOptions]):
    """The state is (true growth, every row's value)."""

    has_gains = True
    indicator: str | None = None  # The last row, if it is no measure but has its own intercept and loading.
    eras = Eras.of(["all"], {})
    era_factors = np.ones((1, 1, 1))  # Known factors on omega's entries, by era.

    def __init__(self, panel: Panel, options: OwnOptions, paths: tuple[str, ...]) -> None:
        """`paths` name the parts of omega whose size can change."""
        self.volatility = Volatility(paths if options.stochastic_volatility else (), panel)
        if self.volatility:
            self.variables, self.hyperparameters = (*self.variables, *VARIABLES), ("volatility_step",)
        self.could_vary_variances = not self.volatility and self.volatility.is_learnable
        super().__init__(panel, options)

    @abstractmethod
    def omega_parts(self, draws: Draws) -> np.ndarray:
        """The typical covariance of (shock, errors), by draw and path of volatility; one part if there is none."""

    def check_identified(self) -> None:
        self.volatility.require_enough()

    def check_sampler(self, sampler: str) -> None:
        if self.volatility and sampler not in ("hmc", "gibbs"):
            raise InputError(f"--sampler {sampler} cannot fit --stochastic-volatility. Use --sampler hmc or gibbs.")

    @property
    def marks_by_default(self) -> bool:
        """Unmarked, a pandemic would be explained by a path, as a measurement error."""
        return bool(self.volatility) or super().marks_by_default

    @property
    def _regimes_in_a_span(self) -> int:
        return len(self.era_factors) * (1 + self.has_volatile)

    def regimes(self, periods: np.ndarray) -> np.ndarray:
        """By span, then era, then ordinary or volatile."""
        return self.volatility.span_of(periods) * self._regimes_in_a_span + self.eras.regimes(periods, self.volatile)

    def sample_regimes(self) -> tuple[np.ndarray, pd.DataFrame]:
        """For Gibbs: each period's regime among those that occur, and the span, era and is_volatile of these."""
        regimes, kinds = self.regimes(self.panel.periods), self._regimes_in_a_span
        used = np.union1d(regimes, np.arange(kinds))
        era, is_volatile = np.divmod(used % kinds, 1 + self.has_volatile)
        return used.searchsorted(regimes), pd.DataFrame({"span": used // kinds, "era": era, "is_volatile": is_volatile})

    def measurement(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Each row's intercept and loading."""
        shape = len(draws["mu"]), len(self.panel.rows)
        return np.zeros(shape), np.ones(shape)

    def measured_growth(self) -> dict[str, np.ndarray]:
        measures = [name for name in self.panel.measures if name != self.indicator]
        return {name: sample.last_seen(self.panel.values[:, self.panel.rows_of(name)]) for name in measures}

    def warnings(self) -> list[str]:
        return screening.mismatch_warnings(self.measured_growth()) + super().warnings()

    @property
    def _ordinary_growth(self) -> np.ndarray:
        return self.ordinary(np.column_stack(list(self.measured_growth().values()))).T

    @cached_property
    def typical_mean(self) -> float:
        return float(np.nanmedian(self._ordinary_growth))

    @cached_property
    def typical_shock(self) -> float:
        return sample.robust_sd(self._ordinary_growth)

    @property
    def rho_limit(self) -> float:
        return 1.0

    def default_priors(self) -> Priors:
        dynamics = {"mu": Normal(self.typical_mean, 2 * self.typical_shock), "rho": Normal(0.3, 1)}
        return dynamics | self.volatility.default_priors()

    def stan_data(self) -> dict:
        shared, steps = super().stan_data(), [pair(self.priors[name]) for name in self.volatility.names]
        return shared | {
            "M": len(self.panel.rows),
            # The programs gain no names, so that the stan_data.json of any earlier run still suits them.
            "volatile_prior": np.concatenate([shared["volatile_prior"], *steps]),
            "mu_prior": pair(self.priors["mu"]),
            "rho_prior": pair(self.priors["rho"]),
        }

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        rho = self.priors["rho"].draw(rng, n, -self.rho_limit, self.rho_limit)
        draws = {"mu": self.priors["mu"].draw(rng, n), "rho": rho} | super().draw_prior(rng, n)
        return draws | self.volatility.draw_prior(self.priors, rng, n)

    def log_priors(self, draws: Draws) -> Draws:
        steps = self.volatility.named(draws)
        return ({"changing volatility": self.log_prior_of(steps)} if steps else {}) | super().log_priors(draws)

    def named(self, draws: Draws) -> Draws:
        return self.volatility.named(draws) | super().named(draws)

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        return {"volatility": self.volatility.table(draws)} if self.volatility else {}

    def observations(self, draws: Draws, panel: Panel) -> Observations:
        positions, rows = panel.cells
        return Observations.exact(positions, np.eye(1 + len(panel.rows))[1 + rows])

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        return self.form_with(draws, periods, self.omega_parts(draws))

    def _path_scales(self, draws: Draws, periods: np.ndarray) -> np.ndarray:
        """Each path's factor on the typical sd: (draws, paths, periods)."""
        if not self.volatility:
            return np.ones((len(draws["mu"]), 1, len(periods)))
        return np.exp(self.volatility.log_variances(draws, periods) / 2)[:, :, self.volatility.span_of(periods)]

    def ordinary_scales(self, draws: Draws) -> np.ndarray:
        scales = self.state_space(draws, self.panel.periods[-1:]).shocks.scales[:, 0]
        scales[:, -1] = 0  # The volatile periods' shock.
        return scales

    def form_with(self, draws: Draws, periods: np.ndarray, parts: np.ndarray) -> StateSpace:
        """Omega's `parts` may have further shocks after the errors, which become further states."""
        mu, rho, size = draws["mu"][:, None], draws["rho"][:, None], parts.shape[-1]
        rows = slice(1, 1 + len(self.panel.rows))
        offset, loading = np.zeros((2, len(mu), size))
        offset[:, rows], loading[:, rows] = self.measurement(draws)
        loading[:, 0] = 1
        impact = np.tile(np.eye(size), (len(mu), 1, 1))
        impact[:, :, 0] = loading

        # Each era has shocks of its own, which are silent in the others.
        era_of_period = np.searchsorted(self.eras.ends, periods)
        path_scales = self._path_scales(draws, periods)
        groups = []
        for path in range(parts.shape[1]):
            for era, factors in enumerate(self.era_factors):
                scales = path_scales[:, path] * (era_of_period == era)
                groups.append((impact @ square_root(parts[:, path] * factors), scales[:, :, None]))
        shocks = Shocks.of(*groups, (loading[:, :, None], self.volatile_scales(draws, periods)))

        lag = rho * loading
        transition = np.zeros_like(impact)
        transition[:, :, 0] = lag
        first_scales = self._path_scales(draws, self.panel.periods[:1])[:, :, 0]
        stationary = (first_scales**2 * parts[:, :, 0, 0]).sum(axis=1) / (1 - rho[:, 0] ** 2)
        growth = np.eye(size)[0]
        return StateSpace(
            transition=transition,
            intercept=offset + loading * mu * (1 - rho),
            shocks=shocks,
            start_mean=offset + loading * mu,
            start_cov=shocks.covariance(0) + stationary[:, None, None] * lag[:, :, None] * lag[:, None, :],
            truth=growth[None],
            output_rows={"growth": growth},
        )
