"""When a number was known. A vintage is a date, or a month, which stands for its middle."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gdpstan.data.periods import Stamp, read_stamp, settle
from gdpstan.errors import InputError

_CODED = re.compile(r"(?P<name>.*?)[\s_]*(?P<year>(?:19|20)?\d\d)(?P<unit>[mq])(?P<part>\d\d?)", re.I)
_MMDDYY = re.compile(r"(?P<name>gdpplus)[\s_]+(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)", re.I)
_NAMED = re.compile(r"(?P<name>.+?)[\s_]+(?P<date>\d{8}|\d{4}-\d\d(?:-\d\d)?)")
_MONTHS_BEFORE_1970 = 12 * 1970


@dataclass(frozen=True)
class Vintages:
    dates: np.ndarray  # datetime64[D]
    are_months: bool

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Vintages":
        return Vintages(self.dates[chosen], self.are_months)

    @property
    def labels(self) -> list[str]:
        return np.datetime_as_string(self.dates, "M" if self.are_months else "D").tolist()

    @property
    def months(self) -> np.ndarray:
        return self.dates.astype("datetime64[M]").astype(int) + _MONTHS_BEFORE_1970

    @property
    def release_months(self) -> np.ndarray:
        """The month of the release that each holds: mid-February knows the release of late January."""
        return self.months - self.are_months


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if year > 99 else year + (1900 if year >= 50 else 2000)


def read_vintage(cell: object) -> tuple[str, Stamp] | None:
    """The series' name, if the label has one, and the stamp: ROUTPUT65M11, GDPC1_19911204, 2009-02."""
    text = str(cell)
    if stamp := read_stamp(text):
        return "", stamp
    if len(text) > 100:
        return None
    if match := _CODED.fullmatch(text):
        stamp = read_stamp(f"{_full_year(match['year'])}{match['unit']}{match['part']}")
    elif match := _MMDDYY.fullmatch(text):
        stamp = read_stamp(f"{_full_year(match['year'])}-{match['month']}-{match['day']}")
    elif match := _NAMED.fullmatch(text):
        stamp = read_stamp(match["date"])
    return (match["name"], stamp) if match and stamp else None


def to_vintages(stamps: Sequence[Stamp], date_order: str | None, place: Callable[[int], str]) -> Vintages:
    """A quarter stands for its middle month, as in the Philadelphia Fed's files, and a year for December."""
    stamps = settle(stamps, date_order, place)
    months = np.array([stamp.month + {"quarter": 1, "year": 11}.get(stamp.kind, 0) for stamp in stamps])
    days = np.array([stamp.day - 1 if stamp.kind == "date" else 14 for stamp in stamps])
    dates = (months - _MONTHS_BEFORE_1970).astype("datetime64[M]").astype("datetime64[D]") + days
    return Vintages(dates, all(stamp.kind != "date" for stamp in stamps))


def parse_cutoff(text: str, option: str, *, first_day: bool = False) -> np.datetime64:
    """The last day of the date, month, quarter or year that the user named, or with `first_day` its first."""
    found = read_vintage(str(text).strip())
    if found is None or found[1].kind in ("colon", "unordered"):
        raise InputError(f"{option}: '{text}' is not a month or a date. Write it like 2023-07 or 2023-07-27.")
    stamp = found[1]
    if stamp.kind == "date":
        return np.datetime64(datetime.date(stamp.year, stamp.part, stamp.day))
    length = 0 if first_day else {"year": 12, "quarter": 3, "month": 1}[stamp.kind]
    month = np.datetime64(stamp.month + length - _MONTHS_BEFORE_1970, "M")
    return month.astype("datetime64[D]") - np.timedelta64(0 if first_day else 1, "D")
