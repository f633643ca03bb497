"""When a number was known. A vintage is a date, or a month.

A snapshot's month stands for its middle. The month of a release is kept as its last day, since the release may have
come that late.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gdpstan.data.names import plain
from gdpstan.data.periods import MONTH_NUMBERS, Stamp, in_context, read_stamp
from gdpstan.errors import InputError
from gdpstan.notices import Notice

_CODED = re.compile(r"(?P<name>.*?)[\s_]*(?P<year>(?:19|20)?\d\d)(?P<unit>[mq])(?P<part>\d\d?)", re.I)
_MMDDYY = re.compile(r"(?P<name>gdpplus)[\s_]+(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)", re.I)
_NAMED = re.compile(r"(?P<name>.+?)[\s_]+(?P<date>\d{8}|\d{4}-\d\d(?:-\d\d)?)")
_EDITION = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(?:\.0)?")
_SHORT_YEAR = re.compile(r"(?:(?P<day>\d\d?)[ -])?(?P<month>[a-z]{3,11})\.?[ '/-]*(?P<year>\d\d)", re.ASCII)
_NOTE = re.compile(r"\[[^\]]*\]?|\([^)]*\)|\b\d{4} prices|\*|\b(?:release|edition|vintage|published)\b:?", re.I)
# The ONS names a release by the last quarter covered and a stage, which comes this many months after it.
STAGE_MONTHS = {"m1": 1, "m2": 2, "1st": 2, "m3": 3, "qna": 3}
_MONTHS_ON = {"quarter": 1, "year": 11, "release": 1}  # A release is dated the day before the next month.
_MONTHS_BEFORE_1970 = 12 * 1970


@dataclass(frozen=True)
class Vintages:
    """The dates of a series' vintages, oldest first."""

    dates: np.ndarray  # datetime64[D]
    are_months: bool

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Vintages":
        return Vintages(self.dates[chosen], self.are_months)

    @property
    def last_label(self) -> str:
        return self[-1:].labels[0]

    @property
    def labels(self) -> list[str]:
        return np.datetime_as_string(self.dates, "M" if self.are_months else "D").tolist()

    @property
    def months(self) -> np.ndarray:
        return months_of(self.dates)

    @property
    def release_months(self) -> np.ndarray:
        """The month of the release that each vintage holds: that of mid-February has the release of late January."""
        return self.months - self.are_months

    @property
    def snapshot_months(self) -> np.ndarray:
        """The first month in whose middle each vintage was known."""
        is_late = self.dates - self.dates.astype("datetime64[M]") > np.timedelta64(14, "D")
        return self.months + is_late

    def dates_of_releases(self, months: np.ndarray) -> np.ndarray:
        """The dates that vintages like these would have, if they held the releases of these months."""
        return first_days(months + 1) + np.timedelta64(14 if self.are_months else -1, "D")

    def dated_like(self, other: "Vintages") -> np.ndarray:
        """These dates as the other vintages would give them: as mid-month snapshots, or as days of release."""
        return self.dates if self.are_months == other.are_months else other.dates_of_releases(self.release_months)


def _full_year(digits: str, near: int = 2000) -> int:
    """Two digits stand for the year that is nearest to `near`."""
    if len(digits) > 2:
        return int(digits)
    earliest = near - 50
    return earliest + (int(digits) - earliest) % 100


@lru_cache(maxsize=1 << 14)
def read_vintage(cell: object, near: int = 2000) -> tuple[str, Stamp] | None:
    """The series' name, if the label has one, and the stamp: ROUTPUT65M11, GDPC1_19911204, 2009-02, Aug-18 1st.

    Two more kinds of stamp arise: `release`, the month of one, and `undated`, a quarter at an unknown stage.
    A release's two-digit year is the one nearest to `near`.
    """
    text = str(cell)
    if len(text) > 100 or not any(map(str.isdigit, text)):
        return None
    if not _NOTE.search(text) and (stamp := read_stamp(text)):
        return "", stamp
    if match := _EDITION.fullmatch(text):
        return "", Stamp("release", int(match[1]), int(match[2]))
    if match := _CODED.fullmatch(text):
        stamp = read_stamp(f"{_full_year(match['year'])}{match['unit']}{match['part']}")
    elif match := _MMDDYY.fullmatch(text):
        stamp = read_stamp(f"{_full_year(match['year'])}-{match['month']}-{match['day']}")
    elif match := _NAMED.fullmatch(text):
        stamp = read_stamp(match["date"])
    else:
        return _read_release(_NOTE.sub(" ", text).split(), near)
    return (match["name"], stamp) if stamp else None


def _read_release(words: list[str], near: int) -> tuple[str, Stamp] | None:
    """The name and stamp in a label that has a date, month or quarter, and then a stage or a name."""
    for length in range(min(len(words), 5), 0, -1):
        start = " ".join(words[:length])
        rest = " ".join(words[length:])
        stamp = read_stamp(start) or _read_short_year(start, near)
        if stamp is None or stamp.kind in ("year", "colon"):
            continue
        delay = STAGE_MONTHS.get(rest.lower())
        if stamp.kind == "quarter" and delay:
            year, month = divmod(stamp.month + 2 + delay, 12)
            return "", Stamp("release", year, month + 1)
        if stamp.kind == "quarter":
            return "", Stamp("undated", stamp.year, 3 * stamp.part)
        if stamp.kind == "month":
            stamp = stamp._replace(kind="release")
        return "" if delay else rest, stamp
    for cut in range(max(1, len(words) - 2), len(words)):  # Or a name comes first: GDP Feb-20.
        end = " ".join(words[cut:])
        stamp = _read_short_year(end, near) or (read_stamp(end) if end[0].isalpha() else None)
        if stamp and stamp.kind == "month":
            return " ".join(words[:cut]), stamp._replace(kind="release")
    return None


def _read_short_year(text: str, near: int) -> Stamp | None:
    match = _SHORT_YEAR.fullmatch(plain(text))
    if not match or match["month"] not in MONTH_NUMBERS:
        return None
    year = _full_year(match["year"], near)
    month = MONTH_NUMBERS[match["month"]]
    stamp = Stamp("date" if match["day"] else "month", year, month, int(match["day"] or 1))
    return stamp if stamp.is_real_date() else None


def as_releases(stamps: Sequence[Stamp]) -> list[Stamp]:
    """The stamps, with months taken as months of release. A spreadsheet's 1 August for Aug-18 would be too early."""
    are_months = all(stamp.day == 1 for stamp in stamps if stamp.kind == "date")
    kinds = ("month", "date") if are_months and len(set(stamps)) > 1 else ("month",)
    return [stamp._replace(kind="release") if stamp.kind in kinds else stamp for stamp in stamps]


def to_vintages(stamps: Sequence[Stamp], date_order: str | None, place: Callable[[int], str]) -> Vintages:
    """Vintages from their labels.

    A quarter stands for its middle month, as in the Philadelphia Fed's files, and a year for December.
    """
    stamps = in_context(stamps, date_order, place)
    if undated := [i for i, stamp in enumerate(stamps) if stamp.kind == "undated"]:
        raise InputError(Notice("vintage-undated", place=place(undated[0])))
    months = np.array([stamp.month + _MONTHS_ON.get(stamp.kind, 0) for stamp in stamps])
    days = np.array([{"date": stamp.day - 1, "release": -1}.get(stamp.kind, 14) for stamp in stamps])
    are_months = all(stamp.kind not in ("date", "release") for stamp in stamps)
    return Vintages(first_days(months) + days.astype("timedelta64[D]"), are_months)


def first_days(months: np.ndarray) -> np.ndarray:
    """The first day of each month, where months are counted from year 0."""
    return (months - _MONTHS_BEFORE_1970).astype("datetime64[M]").astype("datetime64[D]")


def months_of(days: np.ndarray) -> np.ndarray:
    """The month of each day, counted from year 0."""
    return days.astype("datetime64[M]").astype(int) + _MONTHS_BEFORE_1970


def parse_cutoff(text: str, option: str, *, first_day: bool = False) -> np.datetime64:
    """The last day of the date, month, quarter or year that the user named, or with `first_day` its first."""
    found = read_vintage(str(text).strip())
    if found is None or found[1].kind in ("colon", "unordered", "undated"):
        raise InputError(Notice("not-a-date", option=option, text=str(text)))
    stamp = found[1]
    if stamp.kind == "date":
        return np.datetime64(datetime.date(stamp.year, stamp.part, stamp.day))
    first_month = np.datetime64(stamp.month - _MONTHS_BEFORE_1970, "M")
    if first_day:
        return first_month.astype("datetime64[D]")
    month_after = first_month + np.timedelta64({"year": 12, "quarter": 3}.get(stamp.kind, 1), "M")
    return month_after.astype("datetime64[D]") - np.timedelta64(1, "D")
