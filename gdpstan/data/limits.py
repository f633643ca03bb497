"""Sizes past which input is refused. The largest published workbook has 230,000 cells."""

from gdpstan.errors import InputError

FILE_BYTES = 50 << 20
UNPACKED_BYTES = 200 << 20
CELLS = 5_000_000
PERIODS = 20_000
SERIES = 500
ROWS_IN_A_MODEL = 60


def enforce(size: int, limit: int, place: str, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{place}: {size:,} {what} is more than the limit of {limit:,}. Keep only the part that you need."
        )
