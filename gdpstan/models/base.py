"""What every model provides. The rest of gdpstan sees a model only through this."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import label
from gdpstan.data.series import Data
from gdpstan.data.units import misreadings
from gdpstan.errors import InputError
from gdpstan.models import checks
from gdpstan.models.options import Options, listed
from gdpstan.models.prior_file import PriorChoice
from gdpstan.models.priors import LogNormal, Priors, pair
from gdpstan.models.volatile import AUTO, NONE, Volatile, extreme_periods
from gdpstan.statespace.form import Cells, Draws, StateSpace, count, take
from gdpstan.statespace.smoother import Smoother

_COMMON_OPTIONS = ("start", "end", "as_of", "measures", "units", "volatile", "priors")
_FEWEST_ORDINARY = 4
_BATCH_NUMBERS = 400_000  # Periods x states x draws in one smoother; this bounds its memory.


@dataclass(frozen=True)
class Tuning:
    """HMC's defaults for a model."""

    warmup: int
    draws: int
    adapt_delta: float
    metric: str  # diag_e, dense_e, or pilot


class Model(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    program: ClassVar[str]
    has_kernel: ClassVar[bool] = False
    own_options: ClassVar[tuple[str, ...]]
    variables: ClassVar[tuple[str, ...]]  # The Stan variables that make one draw of the parameters.
    tuning: Tuning
    representative_draws: ClassVar[int] = 500
    takes_margins: ClassVar[bool] = False
    has_paper_priors: ClassVar[bool] = False
    first_growth: ClassVar[int] = 0  # A model in levels has no growth rate in its first period.
    is_linear: ClassVar[bool] = True  # Whether `StateSpace.growth` is exact.
    convention: ClassVar[str] = "log"  # Of its growth rates: log or compounded.
    is_compounded: ClassVar[bool] = False
    marks_extremes: ClassVar[bool] = True  # Whether --volatile is auto by default.
    has_gains: ClassVar[bool] = False  # Whether the rows measure growth itself.

    def __init__(self, panel: Panel, options: Options) -> None:
        self.choice = self.read_priors(options.priors)
        if self.choice.margins and not self.takes_margins:
            raise InputError(f"{self.choice.margins[0].place}: margins are for gdpplus and components. Remove it.")
        self.panel = panel
        self.options = replace(options, priors=self.choice.content, volatile=self._volatile_rule(options))

    def _volatile_rule(self, options: Options) -> str | list[str]:
        """`auto`, `none`, or the spans that the user named."""
        spans = listed(options.volatile)
        if len(spans) == 1 and spans[0].lower() in (AUTO, NONE):
            return spans[0].lower()
        return spans or (AUTO if self.marks_extremes and self.choice.base != "paper" else NONE)

    @cached_property
    def volatile(self) -> Volatile:
        rule, frequency = self.options.volatile, self.panel.frequency
        if self.panel.volatile is not None:
            return Volatile.from_spans(self.panel.volatile, frequency)
        if rule == AUTO:
            return Volatile(frequency).around(self.extremes)
        return Volatile.from_spans([] if rule == NONE else listed(rule), frequency)

    @property
    def has_volatile(self) -> bool:
        return bool(self.volatile)

    @cached_property
    def extremes(self) -> np.ndarray:
        return extreme_periods(self.measured_growth(), self.panel.periods)

    def ordinary(self, values: np.ndarray) -> np.ndarray:
        """Values by period with the volatile ones blanked, so that they do not set the scale of a prior."""
        blanked = np.array(values, float)
        blanked[self.is_volatile(self.panel.periods)] = np.nan
        return blanked if np.isfinite(blanked).sum() >= _FEWEST_ORDINARY else values

    def listed_periods(self, periods: np.ndarray) -> str:
        return ", ".join(label(period, self.panel.frequency) for period in periods)

    @classmethod
    def read_priors(cls, given: object) -> PriorChoice:
        choice = PriorChoice.read(given)
        if choice.base == "paper" and not cls.has_paper_priors:
            raise InputError(
                f"The paper behind {cls.name} states no priors that we could use; only gdpplus has "
                "--priors paper. Use --priors default or a TOML file."
            )
        return choice

    @classmethod
    def released_priors(cls, recorded: Any) -> str | dict:
        """Today's name for what the first release meant by these priors."""
        return cls.read_priors(recorded).content

    @classmethod
    def from_data(cls, data: Data, options: Options, notes: list[str]) -> Self:
        for name in options.given():
            if name not in _COMMON_OPTIONS + cls.own_options:
                raise InputError(f"--{name} is not an option of {cls.name}. Leave it out.")
        panel, settled = cls.prepare(data, options, notes)
        checks.require_enough(panel, ", ".join(dict.fromkeys(one.source for one in data.series)))
        model = cls(panel, settled)
        model.check_identified()
        if model.options.volatile == AUTO and model.has_volatile:
            notes.append(
                f"Growth is extreme in {model.listed_periods(model.extremes)}, so {model.volatile} is marked "
                "volatile: true growth has an extra shock there. --volatile none turns this off."
            )
        return model

    @classmethod
    @abstractmethod
    def prepare(cls, data: Data, options: Options, notes: list[str]) -> tuple[Panel, Options]:
        """The numbers to fit, and options that would pick the same rows from newer data."""

    def check_identified(self) -> None:  # noqa: B027
        """Refuse data that cannot tell the parameters apart."""

    def warnings(self) -> list[str]:
        found = misreadings(self.panel.units, self.panel.stated_units, self.convention)
        if len(unmarked := self.extremes[~self.is_volatile(self.extremes)]):
            found.append(
                f"Growth is extreme in {self.listed_periods(unmarked)}, which distorts every parameter. "
                f"Add: --volatile {self.volatile.around(unmarked)}"
            )
        if self.has_volatile and not self.is_volatile(self.panel.periods).any():
            found.append("No volatile period lies in the sample, so the size of their shocks is the prior's.")
        return found

    def is_volatile(self, periods: np.ndarray) -> np.ndarray:
        return self.volatile.holds(periods)

    @abstractmethod
    def measured_growth(self) -> dict[str, np.ndarray]:
        """Each measure's latest growth rate in each period, for checks and plots."""

    @abstractmethod
    def default_priors(self) -> Priors: ...

    @property
    @abstractmethod
    def typical_shock(self) -> float:
        """The rough size of a change in the truth, in the units of the data."""

    @cached_property
    def priors(self) -> Priors:
        volatile = {"volatile_sd": LogNormal(5 * self.typical_shock, 1)} if self.has_volatile else {}
        return self.choice.apply(self.default_priors() | volatile)

    def stan_data(self) -> dict:
        positions, rows = self.panel.cells
        return {
            "T": len(self.panel.values),
            "N": len(rows),
            "period": positions + 1,
            "series": rows + 1,
            "value": self.panel.observed,
            "regime": self.regimes(self.panel.periods) + 1,
            "use_priors": 1,
            "volatile_prior": pair(self.priors.get("volatile_sd", LogNormal(1, 1))),
        }

    def stan_start(self, rng: np.random.Generator) -> dict | None:
        """A chain's starting point, or None for Stan's own random one."""
        return None

    def regimes(self, periods: np.ndarray) -> np.ndarray:
        return self.is_volatile(periods).astype(int)

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        volatile = self.priors["volatile_sd"].draw(rng, n)[:, None] if self.has_volatile else np.zeros((n, 0))
        return {"volatile_sd": volatile}

    def named(self, draws: Draws) -> Draws:
        """Every parameter as a scalar, under the user's names."""
        return {"volatile_sd": draws["volatile_sd"][:, 0]} if self.has_volatile else {}

    @abstractmethod
    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace: ...

    @abstractmethod
    def design(self, rows: np.ndarray, versions: np.ndarray) -> np.ndarray:
        """The combination of states that each observation equals. Version 0 is the newest."""

    def cells(self, panel: Panel) -> Cells:
        positions, rows = panel.cells
        versions = np.zeros_like(rows) if panel.version is None else panel.version[positions, rows]
        return Cells(positions, self.design(rows, versions))

    def months_to_release(self, periods: np.ndarray) -> np.ndarray:
        """By period and row: how long after the period a number comes out. Infinite if on no schedule."""
        return np.tile([float(self.panel.months.get(row, 1)) for row in self.panel.rows], (len(periods), 1))

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        """`growth`, and `level` if there is one, from latent series of shape (draws, series, periods)."""
        return {"growth": truth[:, 0]}

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """The results that only this model has. `draws` holds the parameters, `truth` and the paths."""
        return {}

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
