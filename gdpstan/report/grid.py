"""A table as a reader sees it: headings in words, an interval in one column, and probabilities in percent."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from gdpstan.report import words
from gdpstan.report.tables import aligned, printable, rounded

_HEADINGS = {
    "q50": "Median",
    "sd": "Standard deviation",
    "n": "Periods",
    "p": "p-value",
    "rms": "Root mean square",
    "mean_abs": "Mean size",
    "rhat": "R-hat",
    "ess_bulk": "Effective draws",
    "ess_tail": "Effective draws in the tails",
    "p_negative": "Chance of a fall",
    "p_negative_twice": "Chance of two falls in a row",
    "p_positive": "Chance of a rise",
    "inside_50": "Inside the 50% interval",
    "inside_90": "Inside the 90% interval",
}
_INTERVALS = {("q05", "q95"): "90% interval", ("q25", "q75"): "50% interval", ("low", "high"): "Interval"}
_FORMATS: dict[str, Callable[[float], str]] = dict.fromkeys(
    ("p_negative", "p_negative_twice", "p_positive"), words.chance
)
_FORMATS |= dict.fromkeys(("inside_50", "inside_90"), words.percent)
_CELL_WORDS = dict.fromkeys(("series", "other", "earlier", "later"), words.row_words)
_CELL_WORDS |= dict.fromkeys(("parameter", "name", "item", "quantity"), words.name_words)
_NARROWEST_HEADING = 10


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_number: bool


def columns(table: pd.DataFrame, headings: dict[str, str], decimals: int = 2) -> list[Column]:
    """`headings` take the place of the usual ones. A name that is not a lower-case code is its own heading."""
    table = table.dropna(axis="columns", how="all")
    texts = rounded(table, decimals)
    found = {name: _column(str(name), values, list(texts[name])) for name, values in table.items()}
    for (low, high), heading in _INTERVALS.items():
        if low in found and high in found:
            ends = zip(found[low].cells, found.pop(high).cells, strict=True)
            found[low] = Column(heading, [" to ".join(filter(None, pair)) for pair in ends], True)
    return [
        Column(headings.get(name, one.heading), one.cells, one.is_number)
        for name, one in found.items()
        if any(one.cells)
    ]


def _column(name: str, values: pd.Series, cells: list[str]) -> Column:
    if name in _FORMATS:
        cells = list(map(_FORMATS[name], values))
    elif name == "p" or name.endswith("_p"):
        cells = ["<0.001" if value < 0.001 else f"{value:.3f}" if value >= 0 else "" for value in values]
    elif values.dtype.kind == "b":
        cells = list(map(words.value_words, values))
    elif name in _CELL_WORDS:
        cells = list(map(_CELL_WORDS[name], cells))
    heading = name.replace("_", " ").capitalize() if re.fullmatch(r"[a-z\d_ ]+", name) else name
    return Column(_HEADINGS.get(name, heading), cells, values.dtype.kind in "fiu")


def grid_text(table: pd.DataFrame, headings: dict[str, str] | None = None, decimals: int = 2) -> str:
    """For the terminal, where a long heading takes several lines."""
    shown = columns(table, headings or {}, decimals)
    tops = [
        textwrap.wrap(
            printable(one.heading),
            max(_NARROWEST_HEADING, *map(len, one.cells)),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for one in shown
    ]
    depth = max(map(len, tops))
    texts = [[""] * (depth - len(top)) + top + one.cells for top, one in zip(tops, shown, strict=True)]
    return aligned(texts, [one.is_number for one in shown])
