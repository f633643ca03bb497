"""The monthly model's own options."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from gdpstan.options import Names, Options, listed, option

MOST_INDICATORS = 20
# In the order of FRED-MD's codes, from 1 to 7.
TRANSFORMS = ("none", "change", "second-change", "log", "growth", "growth-change", "percent-change-change")


@dataclass(frozen=True)
class MonthlyOptions(Options):
    indicators: Names | None = option(f"up to {MOST_INDICATORS} monthly series (default: all)", metavar="A,B")
    transform: Names | Mapping[str, str | int] | None = option(
        "how an indicator enters: growth, change, none, log or a code of FRED-MD's (default: from the file or values)",
        nargs="+",
        metavar="NAME=HOW",
    )

    def for_series(self, names: Collection[str]) -> Self:
        transform = self.transform if isinstance(self.transform, Mapping) else {}
        indicators = [name for name in listed(self.indicators) if name in names]
        return replace(self, indicators=indicators, transform={name: transform[name] for name in indicators})
