"""What a user may choose about a model and its sample."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from gdpstan.data.periods import parse_period
from gdpstan.data.units import UNITS
from gdpstan.errors import InputError


@dataclass(frozen=True)
class Options:
    """After `Model.prepare`, defaults are filled in and files are replaced by their contents."""

    start: str | int | None = None
    end: str | int | None = None
    as_of: str | None = None
    measures: str | Sequence[str] | None = None
    units: Any = None  # An update has them by series.
    volatile: str | Sequence[str] | None = None
    priors: Any = "default"
    variant: str | None = None
    zeta: float | None = None
    indicator: str | None = None
    releases: Any = None
    calendar: Any = None
    weights: Any = None
    base: str | int | None = None
    scale: str | None = None

    def __post_init__(self) -> None:
        if self.units is not None and not isinstance(self.units, dict):
            choose(self.units, UNITS, "--units")

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    def bounds(self, frequency: int) -> tuple[int | None, int | None]:
        first = None if self.start is None else parse_period(self.start, frequency, "--start")
        last = None if self.end is None else parse_period(self.end, frequency, "--end", end=True)
        if first is not None and last is not None and first > last:
            raise InputError(f"--start {self.start} is after --end {self.end}. Swap them.")
        return first, last


def choose(value: str | None, choices: Sequence[str], option: str) -> str:
    """The value, or the first choice if there is none."""
    if value is not None and value not in choices:
        raise InputError(f"{option}: '{value}' is unknown here. Choose from: {', '.join(choices)}.")
    return value or choices[0]


def listed(value: str | int | Iterable[str] | None) -> list[str]:
    """From `a,b`, or a list."""
    items = str(value).split(",") if isinstance(value, str | int) else value or []
    return [text for item in items if (text := str(item).strip())]
