"""A run's series and their numbers as a newspaper would give them: "Payrolls rose by 209,000", not "PAYEMS 1.61"."""

import re
import textwrap
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.analysis.metadata import RunMetadata
from gdpstan.data.names import Row
from gdpstan.data.periods import MONTHLY, label, parse_period
from gdpstan.data.units import convert
from gdpstan.report import words

_LONGEST_TITLE = 44
_LOOKS_LIKE_A_CODE = re.compile(r"[A-Z\d_.]{3}")
_PERSONS_IN_THOUSANDS = (1e3, 1e6)  # The range in which a count of US jobs is in thousands, as FRED gives it.


class Known(NamedTuple):
    """A series that is often given under a bare code."""

    label: str
    counts_thousands: bool = False  # Then its news is the change in the count.
    unit: str = ""  # Of a change.


# By FRED's code in capitals, without the x that FRED-MD adds to series which it has spliced.
_KNOWN = {
    "GDP": Known("GDP"),
    "GDI": Known("GDI"),
    "GDPC1": Known("GDP"),
    "A261RX1Q020SBEA": Known("GDI"),
    "PAYEMS": Known("payrolls", counts_thousands=True),
    "USCONS": Known("construction payrolls", counts_thousands=True),
    "MANEMP": Known("manufacturing payrolls", counts_thousands=True),
    "CE16OV": Known("household employment", counts_thousands=True),
    "UNRATE": Known("the unemployment rate", unit=" points"),
    "CLAIMS": Known("initial jobless claims"),
    "AWHMAN": Known("weekly hours in manufacturing"),
    "INDPRO": Known("industrial production"),
    "IPMANSICS": Known("manufacturing production"),
    "IPBUSEQ": Known("production of business equipment"),
    "RPI": Known("real personal income"),
    "W875RX1": Known("real income less transfers"),
    "DPCERA3M086SBEA": Known("real consumption"),
    "CMRMTSPL": Known("real business sales"),
    "RETAIL": Known("retail sales"),
    "BUSINV": Known("business inventories"),
    "AMDMNO": Known("orders for durable goods"),
    "ANDENO": Known("orders for capital goods"),
    "HOUST": Known("housing starts"),
    "PERMIT": Known("building permits"),
    "UMCSENT": Known("consumer sentiment"),
}


def _known(name: str) -> Known | None:
    return _KNOWN.get(name.removesuffix("x").upper())


def _fitting_decimals(size: float) -> int:
    """Enough for three or four digits."""
    return 0 if abs(size) >= 100 else 1 if abs(size) >= 10 else 2


@dataclass(frozen=True)
class Reading:
    """One number in its series' own terms."""

    amount: float
    is_change: bool
    decimals: int = 1
    unit: str = ""
    remark: str = ""

    @property
    def figure(self) -> str:
        """Such as `+209,000`, `-0.6%` or `625`."""
        return f"{self.amount:{'+' if self.is_change else ''}z,.{self.decimals}f}{self.unit}"

    @property
    def event(self) -> str:
        """Such as `rose by 209,000`, `fell by 0.6%` or `stood at 625`."""
        if not self.is_change:
            return f"stood at {self.figure}"
        if round(self.amount, self.decimals) == 0:
            return "did not change"
        return f"{'rose' if self.amount > 0 else 'fell'} by {abs(self.amount):,.{self.decimals}f}{self.unit}"


class SeriesWords:
    """From a run's record, its table of the numbers as they were given, and the names of its measures of GDP."""

    def __init__(self, details: RunMetadata, given: pd.DataFrame | None, measures: list[str]) -> None:
        self._details = details
        self._measures = measures
        self._transforms = details.options.get("transform") or {}
        self._given: dict[tuple[str, str], float] = {}
        if given is not None:
            self._given = dict(zip(zip(given["series"], given["period"], strict=True), given["value"], strict=True))

        names = dict.fromkeys(map(self.measure_of, details.panel.rows))
        labels = {name: self._plain_label(name) for name in names}
        uses = Counter(labels.values())
        self._labels = {name: text if uses[text] == 1 else name for name, text in labels.items()}

    # Names.

    def measure_of(self, row: str) -> str:
        """The series that a row is a release of, or else the row itself."""
        return row if row in self._measures else Row.parse(row).measure

    def is_survey(self, name: str) -> bool:
        """A series of the measures' frequency that forecasts their growth, and is not one of them."""
        return name in self._details.panel.frequencies and name not in self._measures

    def _plain_label(self, name: str) -> str:
        """A name that the user chose is kept. A code gives way to our label for it, or to its title in the file."""
        if known := _known(name):
            return known.label
        title = self._details.panel.titles.get(name)
        if title and _LOOKS_LIKE_A_CODE.search(name):
            return textwrap.shorten(title, _LONGEST_TITLE, placeholder="…")
        return name

    def label(self, name: str, *, capital: bool = False) -> str:
        """Of a series or one of its releases. Only our own labels take a capital: a user's name stays as it is."""
        measure = self.measure_of(name)
        text = self._labels.get(measure, measure)
        if capital and text != measure:
            text = words.capitalised(text.removeprefix("the "))
        return text + words.row_words(name).removeprefix(measure)

    def in_text(self, text: str, *, capital: bool = False) -> str:
        """With labels in place of the names of series and releases, and with `capital` where they start a sentence."""
        names = sorted({*self._details.panel.rows, *self._labels}, key=len, reverse=True)
        # A name in a parameter's brackets or in a flag's value stays, since the reader may have to type it.
        pattern = rf"(?<![\w\[=,])(?:{'|'.join(map(re.escape, names))})(?![\w\]=])"

        def labelled(found: re.Match[str]) -> str:
            starts_a_sentence = found.start() == 0 or text[: found.start()].endswith(". ")
            return self.label(found[0], capital=capital and starts_a_sentence)

        return re.sub(pattern, labelled, text)

    @property
    def key(self) -> list[str]:
        """What each label stands for, where the name does not say so."""
        return [f"{name}: {text}" for name, text in self._labels.items() if name.upper() != text.upper()]

    # Numbers.

    def office_convention(self, measure: str) -> str | None:
        """How the measure's file gave its growth rates, or None if it had levels, which do not tell."""
        units = self._details.panel.units
        stated = next((kind for name, kind in units.items() if self.measure_of(name) == measure), "levels")
        convention = stated.partition(" ")[0]
        if convention == "growth":
            return self._details.convention
        return convention if convention in ("compounded", "log", "qoq") else None

    def in_convention(self, growth: np.ndarray, convention: str, frequency: int) -> np.ndarray:
        """From the run's growth rates to `compounded` or `log` annual rates, or to `qoq`."""
        logs = convert(np.maximum(growth, self._lowest_growth), self._details.convention, "log", frequency)
        if convention == "qoq":
            return 100 * np.expm1(logs / (100 * frequency))
        return convert(logs, "log", convention, frequency)

    @property
    def _lowest_growth(self) -> float:
        return -99.9 if self._details.is_compounded else -np.inf

    def reading(self, name: str, period: str, value: float) -> Reading:
        """`value` is a number as the model has it, such as 1200 × the change in a logarithm."""
        measure = self.measure_of(name)
        if self._details.panel.versions:  # A model of levels has 100 × their logarithms.
            level = float(np.exp(value / 100))
            return Reading(level, is_change=False, decimals=_fitting_decimals(level))
        if measure in self._transforms:
            return self._indicator_reading(measure, period, value)
        if measure in self._measures or self.is_survey(measure):
            return self._growth_reading(measure, value)
        return Reading(value, is_change=False, decimals=2, remark=" as the model reads it")

    def _growth_reading(self, measure: str, value: float) -> Reading:
        panel = self._details.panel
        frequency = panel.frequencies.get(measure, panel.frequency)
        convention = self.office_convention(measure) or "compounded"
        growth = float(self.in_convention(np.array(value), convention, frequency))
        is_annualised = frequency > 1 and convention != "qoq"
        remark = {"compounded": " at a compounded annual rate", "log": " at an annual rate"}.get(convention, "")
        return Reading(growth, is_change=True, unit="%", remark=remark if is_annualised else "")

    def _level(self, name: str, period: str, months_before: int) -> float:
        month = parse_period(period, MONTHLY, "period") - months_before
        return self._given.get((name, label(month, MONTHLY)), np.nan)

    def _indicator_reading(self, name: str, period: str, value: float) -> Reading:
        """Undoes the transform, as far as the month's change or level."""
        transform = self._transforms[name]
        known = _known(name) or Known(name)
        if transform in ("none", "log"):
            level = value if transform == "none" else float(np.exp(value / 100))
            return Reading(level, is_change=False, decimals=_fitting_decimals(level))

        last = self._level(name, period, 1)
        before_last = self._level(name, period, 2)
        if transform in ("change", "second-change"):
            change = value if transform == "change" else value + last - before_last
            percent = np.nan
        else:
            if transform == "growth":
                ratio = np.exp(value / 1200)
            elif transform == "growth-change":
                ratio = np.exp(value / 1200) * last / before_last
            else:
                ratio = value / 1200 + last / before_last
            change = (ratio - 1) * last
            percent = 100 * (ratio - 1)

        fewest, most = _PERSONS_IN_THOUSANDS
        if known.counts_thousands and fewest < last < most and np.isfinite(change):
            return Reading(1000 * round(change), is_change=True, decimals=0)
        if np.isfinite(percent):
            return Reading(percent, is_change=True, decimals=1 if abs(percent) >= 0.095 else 2, unit="%")
        if np.isfinite(change):
            return Reading(change, is_change=True, decimals=_fitting_decimals(change), unit=known.unit)
        return Reading(value, is_change=False, decimals=2, remark=" as the model reads it")

    def event(self, name: str, period: str, value: float) -> str:
        """What follows the label, such as `rose by 209,000 in June 2023`."""
        reading = self.reading(name, period, value)
        if self.is_survey(name):
            return f"forecast growth of {reading.figure}{reading.remark} for {words.date_words(period)}"
        return f"{reading.event}{reading.remark} in {words.date_words(period)}"
