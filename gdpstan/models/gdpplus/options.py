"""GDPplus's own options."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

from gdpstan.models.scalar.options import ScalarOptions
from gdpstan.options import Toml, option

VARIANTS = ("block", "diagonal", "zeta", "three-equation")
DEFAULT_ZETA = 0.8


@dataclass(frozen=True)
class GdpPlusOptions(ScalarOptions):
    priors: Toml = option("paper", default="default", is_file=True)
    variant: str | None = option(", ".join(VARIANTS))
    zeta: float | None = option(f"var(truth) / var(first measure) (default under zeta: {DEFAULT_ZETA})", type=float)
    indicator: str | None = option("a series such as unemployment, for three-equation", metavar="NAME")

    def for_series(self, names: Collection[str]) -> Self:
        return replace(self, indicator=None, variant=None) if self.indicator and self.indicator not in names else self
