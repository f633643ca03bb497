"""Recognising how a sheet is laid out."""

from gdpstan.data.layouts.bea import read_bea_history
from gdpstan.data.layouts.long import read_long
from gdpstan.data.layouts.wide import read_wide
from gdpstan.data.series import Series
from gdpstan.data.sheet import Dialect, Sheet


def read_layout(sheet: Sheet, default_name: str, dialect: Dialect, notes: list[str]) -> list[Series]:
    """The sheet's series, or none if it holds no table of periods."""
    return (
        read_bea_history(sheet, dialect)
        or read_long(sheet, default_name, dialect, notes)
        or read_wide(sheet, default_name, dialect, notes)
    )
