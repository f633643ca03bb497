"""Someone else's dated estimates and forecasts."""

from gdpstan.data.picking import some_of
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.reader.sheet import Dialect
from gdpstan.reader.sources import Source, read_with


def read_forecasts(source: Source) -> Series:
    """The source's one series. Each vintage holds just the figures of that date, which may precede their periods."""
    series = read_with(source, Dialect(has_forecasts=True)).series
    if len(series) > 1:
        raise InputError(
            f"{series[0].source} holds several series: {some_of(each.name for each in series)}. "
            "Give a table of one forecaster's figures, with the columns period, vintage and value."
        )
    if series[0].vintages is None:
        raise InputError(
            f"{series[0].place()} does not say when its figures were made. "
            "Give a table with the columns period, vintage and value, where the vintage is that date."
        )
    return series[0]
