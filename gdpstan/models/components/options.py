"""The components model's own options."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gdpstan.options import Options, Period, option

if TYPE_CHECKING:
    import pandas as pd

SCALES = ("log", "raw")


@dataclass(frozen=True)
class ComponentsOptions(Options):
    weights: "str | os.PathLike | pd.DataFrame | Sequence[Mapping] | None" = option(
        "benchmark,through and each sector's share", is_file=True, metavar="FILE"
    )
    base: Period | None = option("where GDP is 100 (default: the last benchmark)", metavar="PERIOD")
    scale: str | None = option("model log indices (default) or raw ones", choices=SCALES)
