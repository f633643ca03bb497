"""News-noise's own options."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from gdpstan.models.scalar.options import ScalarOptions
from gdpstan.options import Releases, option

VARIANTS = ("correlated", "uncorrelated")


@dataclass(frozen=True)
class NewsNoiseOptions(ScalarOptions):
    variant: str | None = option(", ".join(VARIANTS))
    releases: Releases | None = option("such as gdp=1,3,12,24 gdi=first,12,24", nargs="+", metavar="NAME=MONTHS")

    def for_series(self, names: Collection[str]) -> Self:
        by_measure = self.releases if isinstance(self.releases, Mapping) else {}
        return replace(self, releases={name: own for name, own in by_measure.items() if name in names})
