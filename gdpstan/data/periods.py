"""Periods as whole numbers (year x frequency + position in the year), and the ways people spell them."""

import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gdpstan.data.names import as_text, plain
from gdpstan.errors import InputError
from gdpstan.notices import Notice

ANNUAL = 1
QUARTERLY = 4
MONTHLY = 12
FREQUENCY_NAMES = {ANNUAL: "annual", QUARTERLY: "quarterly", MONTHLY: "monthly"}

# Quarters and months without their year, as offices write them in their own languages. The months are in
# English, French, German, Spanish, Italian, Portuguese, Dutch, the Scandinavian languages and Polish.
_MONTH_NAMES = (
    "january janvier januar janner enero gennaio janeiro januari styczen",
    "february fevrier februar febrero febbraio fevereiro februari luty",
    "march mars marz maerz mrz marzo marco maart mrt marts marzec",
    "april avril abril aprile kwiecien",
    "may mai mayo maggio maio mei maj",
    "june juin juni junio giugno junho czerwiec",
    "july juillet juli julio luglio julho lipiec",
    "august aout agosto augustus augusti sierpien",
    "september septembre septiembre settembre setembro wrzesien",
    "october octobre oktober octubre ottobre outubro pazdziernik",
    "november novembre noviembre novembro listopad",
    "december decembre dezember diciembre dicembre dezembro desember grudzien",
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
_ORDINALS = (
    "i first premier erstes primer primo primeiro eerste forsta 一",
    "ii second deuxieme zweites segundo secondo tweede andra 二",
    "iii third troisieme drittes tercer terzo terceiro derde tredje 三",
    "iv fourth quatrieme viertes cuarto quarto vierde fjarde 四",
)
_QUARTER_NUMBERS = {word: number for number, words in enumerate(_ORDINALS, 1) for word in [*words.split(), str(number)]}
_COUNT = rf"0?(?P<count>{'|'.join(_QUARTER_NUMBERS)})"
_QUARTER = (
    r"(?:[qtk]|qtr|qu|quart(?:er|al)?|vj|vierteljahr|trim(?:estre|estrul)?|kw(?:artaal|artał)?|kv(?:artal|t)?"
    r"|neljannes|ctvrtleti|negyedev|квартал|кв|τριμηνο|四半期|期|季度?|분기)"
)
_QUARTER = plain(_QUARTER)  # Korean syllables come apart in `plain`, and so must these.
_QUARTERS = [
    re.compile(rf"{_QUARTER}[\s:/_.,-]*{_COUNT}"),
    re.compile(rf"第?{_COUNT}(?:st|nd|rd|th|er|eme|de|ste|[eo°])?[\s.-]*o? ?{_QUARTER}"),
    re.compile(r"(?P<count>iv|i{1,3})"),
    re.compile(r"(?P<count>[1-4])/4 ?" + plain("분기")),
]
_NUMBERED_MONTH = re.compile(r"(?:mm?|monat)(\d\d?)|(\d\d?)(?:月份?|" + plain("월") + ")", re.ASCII)
_MONTH_RANGE = re.compile(r"(\d\d?|[a-z]{3,11})[.月]? ?(?:[-–~〜/]|to|bis|a) ?(\d\d?|[a-z]{3,11})月?期?", re.ASCII)
_WHOLE_YEAR = {"year", "annual", "total", "jahr", "insgesamt", "annee", "ano", "anno", "jaar", "暦年", "全年"}

# Whole periods. In the patterns, y is the year, p the quarter or month, and d the day.
_GAP = r"[\s:/_.,-]*"
_TIME = r"(?:[t ]\d{1,2}:\d\d[\d:.+z-]*(?: ?[ap]m)?)?"
_YEAR = r"(?P<y>\d{4})"
_MONTH = r"(?P<p>[a-z]{3,11})"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in [
        ("year", r"(?P<y>\d{3,4})(?:\.0|年|暦年|jj00|-?a1?)?"),
        ("colon", rf"{_YEAR}[: ](?P<p>\d\d?)"),
        ("month", rf"{_YEAR}[-/](?P<p>\d\d?)"),
        ("month", rf"(?P<p>\d\d?)[-/]{_YEAR}"),
        ("month", r"(?P<p>\d\d?)\.(?P<y>(?:1[2-9]|2[01])\d\d)"),  # Not 3.5781, which is a number.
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
# What marks a period as provisional, or points to a footnote: 2018*, 2018 (e), 2018(*), 2018 [r], 2018 1), 2018p/.
_FLAG = re.compile(
    r" ?([*†‡]+|\([a-z.*†, ]{1,12}\)|\(\d(?:st|nd|rd) [a-z]{1,3}\)|\[[^\]]*\]|\(\d\)| \d[)/]"
    r"|(?<=[\d ])[pre]/?|(?<= )/?[pre]\d?/?|(?<=[\d ])(?:pr|prel|prov|est|rev)\.?)$"
)
_SUPERSCRIPTS = re.compile(r" ?[⁰¹²³⁴-⁹⁽⁾]+\)?$")
_ERA = re.compile(r"(昭和|平成|令和)(\d\d?|元)")
_ERA_STARTS = {"昭和": 1926, "平成": 1989, "令和": 2019}
_KOREAN_YEAR = plain("년")


class YearPart(NamedTuple):
    """A part of a year."""

    kind: str  # quarter, month, or year for the whole of one
    number: int


class Stamp(NamedTuple):
    """A period or date as one cell spells it. What `colon` and `unordered` mean depends on the cells around it."""

    kind: str  # year, quarter, month, date, colon (2008:04, 2008 4) or unordered (01/04/2008)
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
        """The month in which the period starts, counted from year 0."""
        return 12 * self.year + (self.part - 1) * (3 if self.kind == "quarter" else 1)


def without_flag(text: str) -> str:
    """The text in lower case, without accents, and without a closing flag or footnote mark."""
    return _FLAG.sub("", plain(_SUPERSCRIPTS.sub("", text)))


@lru_cache(maxsize=1 << 14)
def read_part(cell: object) -> YearPart | None:
    """The part of a year that a cell names: Q1, 1. Quartal, 1er trimestre, I, Jan-Mar, 1- 3., janvier or M01.

    A bare number could be anything, and gives None.
    """
    text = without_flag(as_text(cell)[:40]).strip(" .")
    if text in MONTH_NUMBERS:
        return YearPart("month", MONTH_NUMBERS[text])
    if text in _WHOLE_YEAR:
        return YearPart("year", 1)
    for pattern in _QUARTERS:
        if match := pattern.fullmatch(text):
            return YearPart("quarter", _QUARTER_NUMBERS[match["count"]])
    if match := _NUMBERED_MONTH.fullmatch(text):
        month = int(match[1] or match[2])
        return YearPart("month", month) if 1 <= month <= 12 else None
    if match := _MONTH_RANGE.fullmatch(text):
        first = _month_number(match[1])
        last = _month_number(match[2])
        if first == 1 and last == 12:
            return YearPart("year", 1)
        if first in (1, 4, 7, 10) and last == first + 2:
            return YearPart("quarter", last // 3)
    return None


def _month_number(text: str) -> int:
    """The number of a month that is written in digits or by name; 0 if the text is neither."""
    return int(text) if text.isdigit() else MONTH_NUMBERS.get(text, 0)


@lru_cache(maxsize=1 << 16)
def read_stamp(cell: object) -> Stamp | None:
    """The period or date that a cell spells, if it spells one."""
    text = str(cell)
    if len(text) > 40 or _NOT_A_PERIOD.fullmatch(text):
        return None
    text = plain(_SUPERSCRIPTS.sub("", text)).replace(_KOREAN_YEAR, "年")
    text = _ERA.sub(_year_of_era, text)
    text = re.sub(r" (?:de|del|of) ", " ", text)
    stamp = _read_spelling(text)
    if stamp is None and _FLAG.search(text):
        return _read_spelling(_FLAG.sub("", text))
    return stamp


def _year_of_era(era: re.Match[str]) -> str:
    count = 1 if era[2] == "元" else int(era[2])
    return str(_ERA_STARTS[era[1]] + count - 1)


def _read_spelling(text: str) -> Stamp | None:
    for kind, pattern in _SPELLINGS:
        if match := pattern.fullmatch(text):
            fields = match.groupdict()
            stamp = Stamp(kind, int(fields["y"]), _month_number(fields.get("p", "1")), int(fields.get("d", 1)))
            if stamp.is_real_date() or (kind == "unordered" and stamp.swapped().is_real_date()):
                return stamp
    for pattern in _YEAR_AND_PART:
        match = pattern.fullmatch(text)
        if match and int(match["y"]) and (part := read_part(match["part"])):
            return Stamp(part.kind, int(match["y"]), part.number)
    return None


def in_context(stamps: Sequence[Stamp], date_order: str | None, place: Callable[[int], str]) -> list[Stamp]:
    """Decide, for a whole column, whether 2008:04 is a quarter and whether 01/04/2008 is in April."""
    colons_mark_quarters = all(stamp.part <= 4 for stamp in stamps if stamp.kind == "colon")
    is_day_first = _order_of_dates(stamps, date_order, place) == "dmy"
    decided = []
    for stamp in stamps:
        if stamp.kind == "colon":
            stamp = stamp._replace(kind="quarter" if colons_mark_quarters else "month")
        elif stamp.kind == "unordered":
            stamp = (stamp.swapped() if is_day_first else stamp)._replace(kind="date")
        decided.append(stamp)
    return decided


def _order_of_dates(stamps: Sequence[Stamp], date_order: str | None, place: Callable[[int], str]) -> str:
    """The order of day and month, dmy or mdy, in dates such as 01/04/2008."""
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
    if len(possible) == 1:
        return possible[0]

    first = next(i for i, stamp in enumerate(stamps) if stamp.kind == "unordered")
    if possible:
        raise InputError(Notice("date-order-unclear", place=place(first)))
    raise InputError(
        Notice("dates-against-order" if date_order else "date-orders-mixed", place=place(first), order=date_order)
    )


def frequency_of_dates(months: np.ndarray) -> int:
    """The number of periods in a year, from the usual spacing of these months. A lone month counts as a quarter."""
    gaps = np.diff(np.unique(months))
    usual_gap = np.median(gaps) if len(gaps) else 3
    if usual_gap < 2:
        return MONTHLY
    return QUARTERLY if usual_gap < 9 else ANNUAL


def label(period: int, frequency: int) -> str:
    year, position = divmod(int(period), frequency)
    if frequency == ANNUAL:
        return str(year)
    return f"{year}Q{position + 1}" if frequency == QUARTERLY else f"{year:04}-{position + 1:02}"


def last_month(period: np.ndarray, frequency: int) -> np.ndarray:
    return (period + 1) * (12 // frequency) - 1


def parse_period(text: str | int, frequency: int, option: str, *, end: bool = False) -> int:
    """A period that the user named. A year or a quarter means its first period, or with `end` its last."""
    stamp = _lone_stamp(str(text).strip())
    if stamp is None:
        example = "1381" if frequency == ANNUAL else "2008Q4"
        raise InputError(Notice("option-not-a-period", option=option, text=text, example=example))
    month = stamp.month
    if end:
        month += {"year": 11, "quarter": 2}.get(stamp.kind, 0)
    return month // (12 // frequency)


@lru_cache(maxsize=1 << 12)
def _lone_stamp(text: str) -> Stamp | None:
    """The period or date that a text spells, unless it takes other cells to tell which."""
    stamp = read_stamp(text)
    if stamp is None or stamp.kind == "unordered" or (stamp.kind == "colon" and stamp.part > 4):
        return None
    return in_context([stamp], None, str)[0]


def parse_span(text: str | int, frequency: int, option: str) -> range:
    """The periods that the user named: one, or FIRST:LAST with both ends included."""
    whole = str(text).strip()
    first = last = whole
    for colon in re.finditer(":", whole):  # A period may have a colon of its own, as in 2008:Q4.
        before = whole[: colon.start()].strip()
        after = whole[colon.end() :].strip()
        if read_stamp(before) and read_stamp(after):
            first = before
            last = after
            break
    span = range(parse_period(first, frequency, option), parse_period(last, frequency, option, end=True) + 1)
    if not span:
        raise InputError(Notice("span-reversed", option=option, text=text))
    return span
