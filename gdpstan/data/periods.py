"""Periods as whole numbers (year x frequency + position in the year), and the ways people spell them."""

import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gdpstan.errors import InputError

ANNUAL, QUARTERLY, MONTHLY = 1, 4, 12
FREQUENCY_NAMES = {ANNUAL: "annual", QUARTERLY: "quarterly", MONTHLY: "monthly"}

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:n]: i for i, name in enumerate(_MONTHS, 1) for n in (3, 4, 9)}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_GAP = r"[\s:/_.,-]*"
_TIME = r"(?:[t ]\d{1,2}:\d\d[\d:.+z-]*(?: ?[ap]m)?)?"
_YEAR = r"(?P<y>\d{4})"
_SPELLINGS = [
    (kind, re.compile(pattern))
    for kind, pattern in [
        ("year", r"(?P<y>\d{3,4})(?:\.0)?"),
        ("quarter", rf"{_YEAR}{_GAP}q{_GAP}0?(?P<p>[1-4])"),
        ("quarter", rf"{_YEAR}[\s:/_.-]+(?P<p>iv|i{{1,3}})"),
        ("quarter", rf"q(?P<p>[1-4]){_GAP}{_YEAR}"),
        ("quarter", rf"(?P<p>[1-4])q{_GAP}{_YEAR}"),
        ("colon", rf"{_YEAR}:(?P<p>\d\d?)"),
        ("month", rf"{_YEAR}(?:[-/]|{_GAP}m)(?P<p>\d\d?)"),
        ("month", rf"(?P<p>\d\d?)/{_YEAR}"),
        ("month", rf"(?P<p>[a-z]{{3,9}}){_GAP}{_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}(?P<p>[a-z]{{3,9}})"),
        ("date", rf"{_YEAR}[-/.](?P<p>\d\d?)[-/.](?P<d>\d\d?){_TIME}"),
        ("date", r"(?P<y>[12]\d{3})(?P<p>\d\d)(?P<d>\d\d)(?:\.0)?"),
        ("date", rf"(?P<d>\d\d?){_GAP}(?P<p>[a-z]{{3,9}}){_GAP}{_YEAR}"),
        ("date", rf"(?P<p>[a-z]{{3,9}}){_GAP}(?P<d>\d\d?)[\s,]+{_YEAR}"),
        ("date", rf"(?P<d>\d\d?)\.(?P<p>\d\d?)\.{_YEAR}{_TIME}"),
        ("unordered", rf"(?P<p>\d\d?)[-/](?P<d>\d\d?)[-/]{_YEAR}{_TIME}"),
    ]
]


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
    text = str(cell).lower()
    for kind, pattern in _SPELLINGS:
        if len(text) <= 40 and (match := pattern.fullmatch(text)):
            fields = match.groupdict()
            part = fields.get("p", "1")
            number = int(part) if part.isdigit() else _ROMAN.get(part) or _MONTH_NUMBERS.get(part, 0)
            stamp = Stamp(kind, int(fields["y"]), number, int(fields.get("d", 1)))
            if stamp.is_real_date() or (kind == "unordered" and stamp.swapped().is_real_date()):
                return stamp
    return None


def settle(stamps: Sequence[Stamp], date_order: str | None, place: Callable[[int], str]) -> list[Stamp]:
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

    def settled(stamp: Stamp) -> Stamp:
        if stamp.kind == "colon":
            return stamp._replace(kind="quarter" if quarters else "month")
        if stamp.kind == "unordered":
            return (stamp.swapped() if possible == ["dmy"] else stamp)._replace(kind="date")
        return stamp

    return [settled(stamp) for stamp in stamps]


def to_periods(stamps: Sequence[Stamp], place: Callable[[int], str]) -> tuple[int, np.ndarray]:
    """The frequency of settled stamps, and the period of each. Dates get theirs from their spacing."""
    kinds = [stamp.kind if stamp.kind in ("year", "quarter") else "date" for stamp in stamps]
    months = np.array([stamp.month for stamp in stamps])
    if len(set(kinds)) > 1:
        rarest = min(sorted(set(kinds)), key=kinds.count)
        raise InputError(
            f"{place(kinds.index(rarest))}: a {rarest} among periods of another kind. "
            "Keep one frequency, and one way to write it, in each table."
        )
    if kinds[0] == "date":
        gaps = np.diff(np.unique(months))
        usual_gap = np.median(gaps) if len(gaps) else 3
        frequency = MONTHLY if usual_gap < 2 else QUARTERLY if usual_gap < 9 else ANNUAL
    else:
        frequency = ANNUAL if kinds[0] == "year" else QUARTERLY
    return frequency, months // (12 // frequency)


def label(period: int, frequency: int) -> str:
    year, position = divmod(int(period), frequency)
    if frequency == ANNUAL:
        return str(year)
    return f"{year}Q{position + 1}" if frequency == QUARTERLY else f"{year:04}-{position + 1:02}"


def last_month(period: np.ndarray, frequency: int) -> np.ndarray:
    return (period + 1) * (12 // frequency) - 1


def parse_period(text: str | int, frequency: int, option: str, *, end: bool = False) -> int:
    """A period that the user named. A year among quarters means its first one, or with `end` its last."""
    stamp = read_stamp(str(text).strip())
    if stamp is None or stamp.kind == "unordered" or (stamp.kind == "colon" and stamp.part > 4):
        example = "1381" if frequency == ANNUAL else "2008Q4"
        raise InputError(f"{option}: '{text}' is not a period. Write it like {example}.")
    (stamp,) = settle([stamp], None, str)
    return (stamp.month + (11 if end and stamp.kind == "year" else 0)) // (12 // frequency)


def parse_span(text: str | int, frequency: int, option: str) -> range:
    """One period, or FIRST:LAST with both ends included."""
    whole = str(text).strip()
    cuts = [(whole[:i], whole[i + 1 :]) for i, character in enumerate(whole) if character == ":"]
    first, last = next((cut for cut in cuts if all(read_stamp(side.strip()) for side in cut)), (whole, whole))
    span = range(parse_period(first, frequency, option), parse_period(last, frequency, option, end=True) + 1)
    if not span:
        raise InputError(f"{option}: '{text}' ends before it starts. Put the earlier period first.")
    return span
