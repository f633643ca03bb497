"""Keeps Matplotlib from reading a name with dollar signs as a formula."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import plotnine as p9
from matplotlib.figure import Figure
from matplotlib.text import Text

P = ParamSpec("P")


class _LiteralNames(p9.watermark):
    """plotnine hands the finished figure to each watermark, and keeps those through any change of theme, scale or
    facet. So the data keep their names, no setting is touched, and a formula in the user's own title still works."""

    def __init__(self, names: set[str]) -> None:
        self.names = names

    def draw(self, figure: Figure) -> None:
        for text in figure.findobj(Text):
            if any(name in text.get_text() for name in self.names):
                text.set_parse_math(False)


def _names_with_dollars(plot: p9.ggplot) -> set[str]:
    tables = [table for table in (plot.data, *(layer.geom.data for layer in plot.layers)) if table is not None]
    columns = [column for table in tables for _, column in table.select_dtypes(exclude="number").items()]
    return {name for column in columns for name in column.unique() if isinstance(name, str) and "$" in name}


def with_literal_names(chart: Callable[P, p9.ggplot]) -> Callable[P, p9.ggplot]:
    @wraps(chart)
    def literal(*arguments: P.args, **options: P.kwargs) -> p9.ggplot:
        plot = chart(*arguments, **options)
        if names := _names_with_dollars(plot):
            plot += _LiteralNames(names)
        return plot

    return literal
