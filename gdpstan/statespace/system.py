"""A model on its data, as a linear Gaussian system. This is all that the analysis knows of any model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from gdpstan.data.panel import Panel
from gdpstan.data.volatile import OutlierPeriods
from gdpstan.statespace.form import Draws, Observations, StateSpace, count, take
from gdpstan.statespace.smoother import Smoother

_BATCH_NUMBERS = 400_000  # Periods x states x draws in one smoother; this bounds its memory.


class System(ABC):
    variables: tuple[str, ...]  # The Stan variables that make one draw of the parameters.
    hyperparameters: tuple[str, ...] = ()  # Those of them that shape only the others' prior, and not the form.
    representative_draws: ClassVar[int] = 500
    first_growth: ClassVar[int] = 0  # A model in levels has no growth rate in its first period.
    is_linear: ClassVar[bool] = True  # Whether `StateSpace.growth` is exact.
    takes_margins: ClassVar[bool] = False  # Whether a priors file can give its errors a size for each era.
    could_vary_variances = False  # Whether --stochastic-volatility is open to it, and not yet used.

    panel: Panel
    volatile: OutlierPeriods

    @abstractmethod
    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace: ...

    @abstractmethod
    def design(self, rows: np.ndarray, versions: np.ndarray) -> np.ndarray:
        """The combination of states that each observation equals. Version 0 is the newest."""

    @abstractmethod
    def measured_growth(self) -> dict[str, np.ndarray]:
        """Each measure's latest growth rate in each period, as far as the panel's numbers give it."""

    def official_growth(self) -> dict[str, np.ndarray]:
        """Each measure's growth as it was published, to be shown beside the estimate."""
        labels, published = self.panel.labels, self.panel.published_growth
        by_period = {name: np.array([rates.get(one, np.nan) for one in labels]) for name, rates in published.items()}
        return by_period or self.measured_growth()

    def rival_measures(self) -> list[str]:
        """Those that measure one and the same thing, so that the gaps between them are errors."""
        return list(self.measured_growth())

    def regimes(self, periods: np.ndarray) -> np.ndarray:
        """Which of the shocks' covariances each period has."""
        return self.volatile.holds(periods).astype(int)

    @property
    def ordinary_regime(self) -> int:
        """That of a period at the end of the sample, if it is not volatile."""
        return int(self.regimes(self.panel.periods[-1:] + 10**6)[0])

    def months_to_release(self, periods: np.ndarray) -> np.ndarray:
        """By period and row: how long after the period a number comes out. Infinite if on no schedule."""
        return np.tile([float(self.panel.months.get(name, 1)) for name in self.panel.names], (len(periods), 1))

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        """`growth`, and any `level` and `quarters`, from latent series of shape (draws, series, periods)."""
        return {"growth": truth[:, 0]}

    def cells(self, panel: Panel) -> Observations:
        positions, rows = panel.cells
        versions = np.zeros_like(rows) if panel.version is None else panel.version[positions, rows]
        return Observations(positions, self.design(rows, versions))

    def representative(self, draws: Draws) -> Draws:
        """Evenly spaced parameter draws: enough for whatever is exact given the parameters."""
        n = count(draws)
        is_point = all((draws[name] == draws[name][:1]).all() for name in self.variables)
        size = 1 if is_point else min(n, self.representative_draws)
        return take({name: draws[name] for name in self.variables}, np.arange(size) * n // size)

    def smoothers(self, draws: Draws, panel: Panel) -> Iterator[Smoother]:
        """One for each batch of draws."""
        cells = self.cells(panel)
        size = max(1, _BATCH_NUMBERS // (len(panel.values) * cells.design.shape[1]))
        for start in range(0, count(draws), size):
            yield Smoother(self.state_space(take(draws, slice(start, start + size)), panel.periods), cells)
