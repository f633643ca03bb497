"""One AR(1) growth rate, seen with errors that may covary with its shock."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from gdpstan.data import sample, screening
from gdpstan.models.contract import Model, OwnOptions
from gdpstan.priors.families import Normal, Priors, pair
from gdpstan.statespace.form import Draws, StateSpace, transposed


class ScalarModel(Model[OwnOptions]):
    """The state is (true growth, every row's value)."""

    has_gains = True
    indicator: str | None = None  # The last row, if it is no measure but has its own intercept and loading.

    @abstractmethod
    def omegas(self, draws: Draws) -> np.ndarray:
        """The covariance of (shock, errors) in each era, without the volatile shock."""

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
        return {"mu": Normal(self.typical_mean, 2 * self.typical_shock), "rho": Normal(0.3, 1)}

    def stan_data(self) -> dict:
        priors = {"mu_prior": pair(self.priors["mu"]), "rho_prior": pair(self.priors["rho"])}
        return super().stan_data() | priors | {"M": len(self.panel.rows)}

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        rho = self.priors["rho"].draw(rng, n, -self.rho_limit, self.rho_limit)
        return {"mu": self.priors["mu"].draw(rng, n), "rho": rho} | super().draw_prior(rng, n)

    def design(self, rows: np.ndarray, versions: np.ndarray) -> np.ndarray:
        return np.eye(1 + len(self.panel.rows))[1 + rows]

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        return self.form_with(draws, periods, self.omegas(draws))

    def form_with(self, draws: Draws, periods: np.ndarray, omegas: np.ndarray) -> StateSpace:
        """`omegas` may have further shocks after the errors, which become further states."""
        mu, rho, size = draws["mu"][:, None], draws["rho"][:, None], omegas.shape[-1]
        rows = slice(1, 1 + len(self.panel.rows))
        offset, loading = np.zeros((2, len(mu), size))
        offset[:, rows], loading[:, rows] = self.measurement(draws)
        loading[:, 0] = 1
        stationary = omegas[:, 0, 0, 0] / (1 - rho[:, 0] ** 2)
        if self.has_volatile:
            omegas = np.repeat(omegas, 2, axis=1)
            omegas[:, 1::2, 0, 0] += draws["volatile_sd"] ** 2
        impact = np.tile(np.eye(size), (len(mu), 1, 1))
        impact[:, :, 0] = loading
        shock_cov = impact[:, None] @ omegas @ transposed(impact)[:, None]
        transition = np.zeros_like(impact)
        transition[:, :, 0] = lag = rho * loading
        regime = self.regimes(periods)
        start_cov = shock_cov[:, regime[0]] + stationary[:, None, None] * lag[:, :, None] * lag[:, None, :]
        intercept, mean, first = offset + loading * mu * (1 - rho), offset + loading * mu, np.eye(size)[:1]
        growth = np.repeat(first, len(periods), axis=0)
        return StateSpace(transition, intercept, shock_cov, mean, start_cov, regime, first, growth)
