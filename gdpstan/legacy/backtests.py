"""Backtests that an earlier release began. They go on as they began, so that all their blocks are of one model."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, cast

from gdpstan.analysis.metadata import plain, without_none
from gdpstan.analysis.real_time import BacktestSettings
from gdpstan.data.series import Data
from gdpstan.data.units import CONVENTIONS
from gdpstan.data.volatile import NONE
from gdpstan.models.spec import ModelSpec
from gdpstan.options import Options

_RECORDED = {"options", "sampling", "model", "inputs", "forecast", "blocks"}  # The second release added `format`.
_ONLY_VARIANT = {"monthly": "basic", "solera": "paper"}  # Of the models that had no --variant.


@dataclass(frozen=True)
class EarlierBacktest:
    settings: BacktestSettings  # As its backtest.json has them.

    @classmethod
    def found_in(cls, record: Path) -> Self | None:
        """None unless this backtest.json is that of an earlier release."""
        with suppress(OSError, ValueError):
            settings = json.loads(record.read_text())
            if (
                isinstance(settings, dict)
                and set(settings) - {"format"} == _RECORDED
                and settings.get("format", 1) in (1, 2)
            ):
                return cls(cast(BacktestSettings, settings))
        return None

    @property
    def _is_of_first_release(self) -> bool:
        return "format" not in self.settings

    def options_to_go_on(self, spec: ModelSpec, data: Data, options: Options) -> Options:
        """What its release meant by these options, where today's defaults would mean something else."""
        options = self._with_its_defaults(spec, options)
        if self._is_of_first_release and not options.units:  # It converted no rates.
            read_today = spec.model.from_data(data, options, []).panel.units
            options = replace(options, units={name: _unconverted(units) for name, units in read_today.items()})
        return options

    def is_described_by(self, settings: BacktestSettings, spec: ModelSpec) -> bool:
        """Whether today's settings say what its record does. Options that came later must be at their defaults."""
        recorded = self.settings
        if recorded["model"] != spec.name or not set(recorded["options"]) <= set(spec.options.names()):
            return False
        options = self._with_its_defaults(spec, spec.options(**without_none(recorded["options"])))
        units = settings["options"]["units"]
        if self._is_of_first_release and isinstance(units, Mapping):  # By series, and so not the user's.
            options = replace(options, units=options.units or units)
        sampling = {name: recorded["sampling"].get(name) for name in settings["sampling"]}
        return settings == {
            **recorded,
            "format": settings["format"],
            "options": plain(vars(options)),
            "sampling": sampling,
        }

    def _with_its_defaults(self, spec: ModelSpec, options: Options) -> Options:
        if spec.name in _ONLY_VARIANT and "variant" in options.names() and vars(options)["variant"] is None:
            options = replace(options, **{"variant": _ONLY_VARIANT[spec.name]})
        if self._is_of_first_release:
            priors = spec.model.released_priors(options.priors)
            options = replace(options, priors=priors, volatile=options.volatile or NONE)
        return options


def _unconverted(units: str) -> str:
    if units.endswith("fractions"):
        return "fractions"
    return "growth" if units in CONVENTIONS else units
