"""What a model fills in, beyond its state-space form, and what it inherits: priors files and volatile periods."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from gdpstan.data import screening
from gdpstan.data.panel import Panel
from gdpstan.data.series import Data, Series
from gdpstan.data.units import misreadings
from gdpstan.data.volatile import AUTO, NONE, OutlierPeriods, extreme_periods
from gdpstan.errors import InputError
from gdpstan.models import MODELS
from gdpstan.models.spec import ModelSpec
from gdpstan.options import Options, Toml, listed
from gdpstan.priors.families import LogNormal, Priors, pair
from gdpstan.priors.file import PriorChoice
from gdpstan.statespace.form import Draws
from gdpstan.statespace.system import System

OwnOptions = TypeVar("OwnOptions", bound=Options)

_FEWEST_ORDINARY = 4
OF_TRUTH, OF_ERRORS = "true growth", "the errors"  # Groups of priors.


@dataclass(frozen=True)
class Tuning:
    """HMC's defaults for a model."""

    warmup: int
    draws: int
    adapt_delta: float
    metric: str  # diag_e, dense_e, or pilot


class Model(System, Generic[OwnOptions]):
    spec: ClassVar[ModelSpec]
    tuning: Tuning
    quick_tuning: Tuning | None = None  # Tried first under CmdStan. It need not always converge.
    convention: ClassVar[str] = "log"  # Of its growth rates: log or compounded.
    marks_extremes: ClassVar[bool] = True  # Whether --volatile is auto by default.
    has_gains: ClassVar[bool] = False  # Whether the rows measure growth itself.

    # From data and options to a model.

    @classmethod
    def from_data(cls, data: Data, options: OwnOptions, notes: list[str]) -> Self:
        panel, resolved = cls.prepare(data, options, notes)
        cls.screen(panel, ", ".join(dict.fromkeys(one.source for one in data.series)))
        model = cls(panel, resolved)
        model.check_identified()
        if model.options.volatile == AUTO and model.volatile:
            notes.append(f"{model.volatile.announcement(model.extremes)} --volatile none turns this off.")
        notes += model.notes()
        return model

    @classmethod
    @abstractmethod
    def prepare(cls, data: Data, options: OwnOptions, notes: list[str]) -> tuple[Panel, OwnOptions]:
        """The numbers to fit, and options that would pick the same rows from newer data."""

    @classmethod
    def screen(cls, panel: Panel, sources: str) -> None:
        """Refuse numbers that are too few or too poor to fit."""
        screening.require_enough(panel, sources)

    def __init__(self, panel: Panel, options: OwnOptions) -> None:
        self.panel, self.choice = panel, self.read_priors(options.priors)
        if self.choice.margins and not self.takes_margins:
            raise InputError(f"{self.choice.margins[0].place}: {self.spec.name} takes no margins. Remove it.")
        self.options = replace(options, priors=self.choice.content, volatile=self._volatile_rule(options))

    def check_identified(self) -> None:
        """Refuse data that cannot tell the parameters apart."""

    def check_sampler(self, sampler: str) -> None:
        """Refuse one of the model's samplers that cannot fit these options."""

    def notes(self) -> list[str]:
        """What the model did with its numbers."""
        return []

    def warnings(self) -> list[str]:
        found = misreadings(self.panel.units, self.panel.stated_units, self.convention)
        return found + self.volatile.warnings(self.extremes, self.panel.periods)

    def options_after(self, newer: Sequence[Series], notes: list[str]) -> OwnOptions:
        """Those that an update with these series goes on with."""
        return self.options

    @property
    def driving_series(self) -> list[str]:
        """Those whose release is enough for an update, and so gives a backtest a vintage."""
        return listed(self.options.measures)

    # Volatile periods.

    def _volatile_rule(self, options: Options) -> str | list[str]:
        """`auto`, `none`, or the spans that the user named."""
        spans = listed(options.volatile)
        if len(spans) == 1 and spans[0].lower() in (AUTO, NONE):
            return spans[0].lower()
        return spans or (AUTO if self.marks_by_default else NONE)

    @property
    def marks_by_default(self) -> bool:
        return self.marks_extremes and self.choice.base != "paper"

    @cached_property
    def volatile(self) -> OutlierPeriods:  # type: ignore[override]
        rule, frequency = self.options.volatile, self.panel.frequency
        if self.panel.volatile is not None:
            return OutlierPeriods.from_spans(self.panel.volatile, frequency)
        if rule == AUTO:
            return OutlierPeriods(frequency).around(self.extremes)
        return OutlierPeriods.from_spans([] if rule == NONE else listed(rule), frequency)

    @property
    def has_volatile(self) -> bool:
        return bool(self.volatile)

    @cached_property
    def extremes(self) -> np.ndarray:
        return extreme_periods(self.measured_growth(), self.panel.periods)

    def ordinary(self, values: np.ndarray) -> np.ndarray:
        """Values by period with the volatile ones blanked, so that they do not set the scale of a prior."""
        blanked = np.array(values, float)
        blanked[self.volatile.holds(self.panel.periods)] = np.nan
        return blanked if np.isfinite(blanked).sum() >= _FEWEST_ORDINARY else values

    # Priors.

    @classmethod
    def read_priors(cls, given: Toml | None) -> PriorChoice:
        owners = {name: spec.name for spec in MODELS.values() for name in spec.named_priors}
        return PriorChoice.read(given, ("default", *cls.spec.named_priors), owners)

    @classmethod
    def released_priors(cls, recorded: Toml | None) -> str | dict:
        """Today's name for what the first release meant by these priors."""
        return cls.read_priors(recorded).content

    @abstractmethod
    def default_priors(self) -> Priors: ...

    @property
    @abstractmethod
    def typical_shock(self) -> float:
        """The rough size of a change in the truth, in the units of the data."""

    @property
    def volatile_prior(self) -> LogNormal:
        return LogNormal(5 * self.typical_shock, 1)

    @cached_property
    def priors(self) -> Priors:
        volatile = {"volatile_sd": self.volatile_prior} if self.has_volatile else {}
        return self.choice.apply(self.default_priors() | volatile)

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        volatile = self.priors["volatile_sd"].draw(rng, n)[:, None] if self.has_volatile else np.zeros((n, 0))
        return {"volatile_sd": volatile}

    def log_priors(self, draws: Draws) -> Draws:
        """The log density at each draw, for each group of priors. A group's name follows "the priors on"."""
        if not self.has_volatile:
            return {}
        return {"the volatile shock": self.priors["volatile_sd"].log_density(draws["volatile_sd"][:, 0])}

    def log_prior_of(self, values: Draws) -> np.ndarray:
        """The sum over some priors, from values under their names."""
        return np.sum([self.priors[name].log_density(own) for name, own in values.items()], axis=0)

    def quantities(self, draws: Draws) -> Draws:
        """What is tested for leaning on the prior: the parameters, and any result that follows from them alone."""
        return self.named(draws)

    # Into Stan, and back.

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

    def named(self, draws: Draws) -> Draws:
        """Every parameter as a scalar, under the user's names."""
        return {"volatile_sd": draws["volatile_sd"][:, 0]} if self.has_volatile else {}

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        """The results that only this model has. `draws` holds the parameters, `truth` and the paths."""
        return {}
