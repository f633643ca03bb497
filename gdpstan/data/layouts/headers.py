"""The words that name a table's columns, as `key` writes them."""

from collections.abc import Iterable

from gdpstan.data.sheet import key

HEADER_ROWS = 60  # How far down a header is looked for.

PERIOD = (
    "period", "referenceperiod", "timeperiod", "observationdate", "periodstartdate", "referencedate",
    "obsdate", "date", "time", "quarter", "month", "year",
)  # fmt: skip
YEAR = ("year", "obsyear", "yr")
QUARTER = ("quarter", "obsquarter", "qtr", "q")
MONTH = ("month", "obsmonth")
VINTAGE = (
    "vintage", "vintagedate", "realtimestart", "realtimestartdate", "releasedate", "reportdate", "pubdate",
    "publicationdate", "asof",
)  # fmt: skip
VINTAGE_END = ("realtimeend", "realtimeenddate")
SERIES = ("series", "seriesid", "seriesname", "variable", "measure", "sector", "name", "id")
METADATA = ("unit", "units", "source", "code", "frequency", "note", "notes", "updated")
VALUE = ("value", "obsvalue")


def find(header: Iterable[object], words: Iterable[str]) -> int | None:
    """The column of the first of the words that the header has. Numbers, which sort before "A", are passed over."""
    keys = {key(cell): j for j, cell in reversed(list(enumerate(header))) if isinstance(cell, str) and cell >= "A"}
    return next((keys[word] for word in words if word in keys), None)
