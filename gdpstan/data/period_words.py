"""Quarters and months without their year, as offices write them in their own languages."""

import re
from functools import lru_cache
from typing import NamedTuple

from gdpstan.data.names import as_text, plain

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
    "i first premier erstes primer primo primeiro eerste forsta",
    "ii second deuxieme zweites segundo secondo tweede andra",
    "iii third troisieme drittes tercer terzo terceiro derde tredje",
    "iv fourth quatrieme viertes cuarto quarto vierde fjarde",
)
_QUARTER_NUMBERS = {word: number for number, words in enumerate(_ORDINALS, 1) for word in [*words.split(), str(number)]}
_COUNT = rf"0?(?P<count>{'|'.join(_QUARTER_NUMBERS)})"
_QUARTER = (
    r"(?:[qtk]|qtr|qu|quart(?:er|al)?|vj|vierteljahr|trim(?:estre|estrul)?|kw(?:artaal|artał)?|kv(?:artal|t)?"
    r"|neljannes|ctvrtleti|negyedev|квартал|кв|τριμηνο|四半期|期)"
)
_QUARTERS = [
    re.compile(rf"{_QUARTER}[\s:/_.,-]*{_COUNT}"),
    re.compile(rf"第?{_COUNT}(?:st|nd|rd|th|er|eme|de|ste|[eo°])?[\s.-]*o? ?{_QUARTER}"),
    re.compile(r"(?P<count>iv|i{1,3})"),
]
_NUMBERED_MONTH = re.compile(r"(?:mm?|monat)(\d\d?)|(\d\d?)月", re.ASCII)
_MONTH_RANGE = re.compile(r"(\d\d?|[a-z]{3,11})[.月]? ?(?:[-–~〜/]|to|bis|a) ?(\d\d?|[a-z]{3,11})月?期?", re.ASCII)
_WHOLE_YEAR = {"year", "annual", "total", "jahr", "insgesamt", "annee", "ano", "anno", "jaar", "暦年"}


class Part(NamedTuple):
    kind: str  # quarter, month, or year for the whole of one
    number: int


@lru_cache(maxsize=1 << 14)
def read_part(cell: object) -> Part | None:
    """Q1, 1. Quartal, 1er trimestre, I, Jan-Mar, 1- 3., janvier or M01. A bare number could be anything."""
    text = re.sub(r" ?(\*+|\([a-z]\)|\[\w+\]| [pre])$", "", plain(as_text(cell)[:40])).strip(" .")
    if text in MONTH_NUMBERS:
        return Part("month", MONTH_NUMBERS[text])
    if text in _WHOLE_YEAR:
        return Part("year", 1)
    for pattern in _QUARTERS:
        if match := pattern.fullmatch(text):
            return Part("quarter", _QUARTER_NUMBERS[match["count"]])
    if (match := _NUMBERED_MONTH.fullmatch(text)) and 1 <= (month := int(match[1] or match[2])) <= 12:
        return Part("month", month)
    if match := _MONTH_RANGE.fullmatch(text):
        first, last = (int(end) if end.isdigit() else MONTH_NUMBERS.get(end, 0) for end in match.groups())
        if (first, last) == (1, 12):
            return Part("year", 1)
        if first in (1, 4, 7, 10) and last == first + 2:
            return Part("quarter", last // 3)
    return None
