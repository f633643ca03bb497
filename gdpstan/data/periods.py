"""Periods as whole numbers (year x frequency + position in the year), and the ways people spell them."""

import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gdpstan.data.names import plain
from gdpstan.data.period_words import MONTH_NUMBERS, read_part
from gdpstan.errors import InputError

ANNUAL, QUARTERLY, MONTHLY = 1, 4, 12
FREQUENCY_NAMES = {ANNUAL: "annual", QUARTERLY: "quarterly", MONTHLY: "monthly"}

_GAP = r"[\s:/_.,-]*"
_TIME = r"(?:[t ]\d{1,2}:\d\d[\d:.+z-]*(?: ?[ap]m)?)?"
_YEAR = r"(?P<y>\d{4})"
_MONTH = r"(?P<p>[a-z]{3,11})"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in [
        ("year", r"(?P<y>\d{3,4})(?:\.0|年|暦年|jj00|-?a1?)?"),
        ("colon", rf"{_YEAR}:(?P<p>\d\d?)"),
        ("month", rf"{_YEAR}[-/](?P<p>\d\d?)"),
        ("month", rf"(?P<p>\d\d?)[-/.]{_YEAR}"),
        ("date", rf"{_YEAR}[-/.](?P<p>\d\d?)[-/.](?P<d>\d\d?){_TIME}"),
        ("date", rf"{_YEAR}年(?P<p>\d\d?)月(?P<d>\d\d?)日"),
        ("date", r"(?P<y>[12]\d{3})(?P<p>\d\d)(?P<d>\d\d)(?:\.0)?"),
        ("date", rf"(?P<d>\d\d?)(?:er|st|nd|rd|th)?{_GAP}{_MONTH}{_GAP}{_YEAR}{_TIME}"),
        ("date", rf"{_MONTH}{_GAP}(?P<d>\d\d?)[\s,]+{_YEAR}"),
        ("date", rf"(?P<d>\d\d?)\.(?P<p>\d\d?)\.{_YEAR}{_TIME}"),
        ("unordered", rf"(?P<p>\d\d?)[-/](?P<d>\d\d?)[-/]{_YEAR}{_TIME}"),
    ]
]
_YEAR_AND_PART = [
    re.compile(rf"{_YEAR}(?!\d)年?{_GAP}(?P<part>.+)", re.ASCII),
    re.compile(rf"(?P<part>.*?[^\s:/_.,-]){_GAP}{_YEAR}", re.ASCII),
]
_NOT_A_PERIOD = re.compile(r"\D*|-.*|\d*\.(?!0$)\d{1,3}")  # Most cells, turned away at once.
_FLAG = re.compile(r" ?(\*+|\([a-z. ]{1,12}\)|\[[^\]]*\]|\(\d\)| \d\)|(?<=[\d ])[pre])$")
_ERA = re.compile(r"(昭和|平成|令和)(\d\d?|元)")
_ERA_STARTS = {"昭和": 1926, "平成": 1989, "令和": 2019}


class Stamp(NamedTuple):
    """One spelling, read alone. What `colon` and `unordered` mean depends on their neighbours."""

    kind: str
    year: int
    part: int = 1  # The quarter or the month.
    day: int = 1

    def is_real_date(self) -> bool:
        try:
            datetime.date(self.year, self.part, self.day)
        except ValueError:
            return False
        return True

    def swapped(self) -> "Stamp":
        return self._replace(part=self.day, day=self.part)

    @property
    def month(self) -> int:
        """Months since year 0; for a quarter or a year, of its first month."""
        return 12 * self.year + (self.part - 1) * (3 if self.kind == "quarter" else 1)


@lru_cache(maxsize=1 << 16)
def read_stamp(cell: object) -> Stamp | None:
    text = str(cell)
    if len(text) > 40 or _NOT_A_PERIOD.fullmatch(text):
        return None
    text = _ERA.sub(lambda era: str(_ERA_STARTS[era[1]] + int(era[2].replace("元", "1")) - 1), plain(text))
    text = re.sub(r" (?:de|del|of) ", " ", text)
    return _read_spelling(text) or (_read_spelling(bare) if (bare := _FLAG.sub("", text)) != text else None)


def _read_spelling(text: str) -> Stamp | None:
    for kind, pattern in _SPELLINGS:
        if match := pattern.fullmatch(text):
            fields = match.groupdict()
            part = fields.get("p", "1")
            number = int(part) if part.isdigit() else MONTH_NUMBERS.get(part, 0)
            stamp = Stamp(kind, int(fields["y"]), number, int(fields.get("d", 1)))
            if stamp.is_real_date() or (kind == "unordered" and stamp.swapped().is_real_date()):
                return stamp
    for pattern in _YEAR_AND_PART:
        if (match := pattern.fullmatch(text)) and (within := read_part(match["part"])) and int(match["y"]):
            return Stamp(within.kind, int(match["y"]), within.number)
    return None


def in_context(stamps: Sequence[Stamp], date_order: str | None, place: Callable[[int], str]) -> list[Stamp]:
    """Decide, for a whole column, whether 2008:04 is a quarter and whether 01/04/2008 is in April."""
    quarters = all(stamp.part <= 4 for stamp in stamps if stamp.kind == "colon")
    unordered = {stamp for stamp in stamps if stamp.kind == "unordered"}
    readings = {"mdy": unordered, "dmy": {stamp.swapped() for stamp in unordered}}
    possible = [order for order, dates in readings.items() if all(date.is_real_date() for date in dates)]
    if date_order:
        possible = [order for order in possible if order == date_order]
    elif len(possible) == 2 and all(stamp.part == stamp.day for stamp in unordered):
        possible = ["mdy"]
    elif len(possible) == 2 and len({stamp.year for stamp in unordered}) > 1:
        # 1/1, 4/1, 7/1 and 10/1, year after year, are quarters: nobody observes four days of each January.
        possible = [order for order in possible if {date.part for date in readings[order]} != {1}]
    if len(possible) != 1:
        first = next(i for i, stamp in enumerate(stamps) if stamp.kind == "unordered")
        if possible:
            raise InputError(
                f"{place(first)}: the day and the month could be either way round. "
                "Say which with --date-order dmy or --date-order mdy."
            )
        raise InputError(
            f"{place(first)}: the dates from here on do not all fit one order of day and month"
            f"{f' (--date-order {date_order})' if date_order else ''}. Write them like 2008-10-01."
        )

    def decided(stamp: Stamp) -> Stamp:
        if stamp.kind == "colon":
            return stamp._replace(kind="quarter" if quarters else "month")
        if stamp.kind == "unordered":
            return (stamp.swapped() if possible == ["dmy"] else stamp)._replace(kind="date")
        return stamp

    return [decided(stamp) for stamp in stamps]


def frequency_of_dates(months: np.ndarray) -> int:
    """Dates and months get their frequency from their spacing."""
    gaps = np.diff(np.unique(months))
    usual_gap = np.median(gaps) if len(gaps) else 3
    return MONTHLY if usual_gap < 2 else QUARTERLY if usual_gap < 9 else ANNUAL


def label(period: int, frequency: int) -> str:
    year, position = divmod(int(period), frequency)
    if frequency == ANNUAL:
        return str(year)
    return f"{year}Q{position + 1}" if frequency == QUARTERLY else f"{year:04}-{position + 1:02}"


def last_month(period: np.ndarray, frequency: int) -> np.ndarray:
    return (period + 1) * (12 // frequency) - 1


def parse_period(text: str | int, frequency: int, option: str, *, end: bool = False) -> int:
    """A period that the user named. A year or a quarter means its first period, or with `end` its last."""
    stamp = read_stamp(str(text).strip())
    if stamp is None or stamp.kind == "unordered" or (stamp.kind == "colon" and stamp.part > 4):
        example = "1381" if frequency == ANNUAL else "2008Q4"
        raise InputError(f"{option}: '{text}' is not a period. Write it like {example}.")
    (stamp,) = in_context([stamp], None, str)
    return (stamp.month + end * {"year": 11, "quarter": 2}.get(stamp.kind, 0)) // (12 // frequency)


def parse_span(text: str | int, frequency: int, option: str) -> range:
    """One period, or FIRST:LAST with both ends included."""
    whole = str(text).strip()
    cuts = [(whole[:i], whole[i + 1 :]) for i, character in enumerate(whole) if character == ":"]
    first, last = next((cut for cut in cuts if all(read_stamp(side.strip()) for side in cut)), (whole, whole))
    span = range(parse_period(first, frequency, option), parse_period(last, frequency, option, end=True) + 1)
    if not span:
        raise InputError(f"{option}: '{text}' ends before it starts. Put the earlier period first.")
    return span
