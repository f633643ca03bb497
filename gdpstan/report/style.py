"""One look for every figure: Okabe and Ito's colours, which colour-blind readers can tell apart."""

import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from itertools import cycle, islice
from pathlib import Path
from typing import ParamSpec

import matplotlib
import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from gdpstan.data.periods import read_stamp

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
RED = "#D55E00"
SKY = "#56B4E9"
GREY = "#777777"
GROWTH = "Growth, % at an annual rate"
SIMULATED = "Simulated data"
ASSUMED = "Scenario: based on assumed numbers"
WIDTH = 8.4  # In inches.
MAIN_SIZE = (6.6, 3.2)  # The main plot is shown smaller, so its text must be larger.
SHORT_MAIN_SIZE = (6.9, 2.7)
_DPI = 110
_SETTINGS = {
    "text.parse_math": False,  # A name with dollar signs stays text.
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3 fonts.
    "svg.hashsalt": "gdpstan",  # With this, and with no date, the same figure gives the same file.
}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}

P = ParamSpec("P")


def palette(count: int, *, without_blue: bool = False) -> list[str]:
    """Colours for `count` series. Blue is kept for our own estimate wherever that is drawn."""
    colours = [BLUE, ORANGE, GREEN, PINK, "#222222", RED, SKY, GREY][without_blue:]
    return list(islice(cycle(colours), count))


def look(height: float = 3.6, **settings: object) -> p9.theme:
    return p9.theme_minimal(base_size=10) + p9.theme(
        **{
            "figure_size": (WIDTH, height),
            "legend_position": "top",
            "legend_title": p9.element_blank(),
            "legend_box_spacing": 0.008,
            "panel_grid_minor": p9.element_blank(),
            "plot_background": p9.element_rect(fill="white", color="white"),
            "plot_title": p9.element_text(ha="left", size=11, weight="bold"),
            "plot_caption": p9.element_text(color="#555555"),
        }
        | settings
    )


def years(labels: Iterable[str]) -> np.ndarray:
    """Periods or vintages on a numeric axis, which reaches back further than dates do."""
    stamps = [read_stamp(label) for label in labels]
    return np.array([stamp.month / 12 + (stamp.day - 1) / 365 if stamp else np.nan for stamp in stamps])


def year_axis() -> p9.scale_x_continuous:
    def breaks(limits: tuple[float, float]) -> np.ndarray:
        steps = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 5000)
        step = next(step for step in steps if (limits[1] - limits[0]) / step <= 8)
        return np.arange(np.ceil(limits[0] / step) * step, limits[1], step)

    def labels(values: Iterable[float]) -> list[str]:
        is_whole = all(value % 1 == 0 for value in values)
        return [f"{value:.0f}" if is_whole else f"{int(value)}Q{int(value % 1 * 4) + 1}" for value in values]

    return p9.scale_x_continuous(breaks=breaks, labels=labels)


def in_order(values: Iterable[object], *, reverse: bool = False) -> "pd.Categorical[str]":
    """Categories in their order of first appearance, which stops plotnine from sorting them."""
    listed = [str(value) for value in values]
    return pd.Categorical(listed, list(dict.fromkeys(listed))[:: -1 if reverse else 1])


class _WithoutMinorTicks(p9.coord_cartesian):
    """No figure shows minor ticks, yet Matplotlib would make and style each, which takes a tenth of the drawing."""

    def setup_panel_params(self, scale_x: object, scale_y: object) -> object:
        panel = super().setup_panel_params(scale_x, scale_y)
        panel.x.minor_breaks = panel.y.minor_breaks = []
        return panel


def save_figure(plot: p9.ggplot, path: Path) -> None:
    """Save a plot as a PNG. If the path is that of an SVG or a PDF, the same drawing is saved as both."""
    picture = path.with_suffix(".png")
    dpi = max(_DPI, round(_DPI * WIDTH / plot.theme.getp("figure_size")[0]))
    with matplotlib.rc_context(plot.theme.rcParams | _SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About dropped missing values and glyphs that the font lacks.
        figure = (plot + [p9.theme(dpi=dpi), _WithoutMinorTicks()]).draw()
        # Drawing on the canvas lays the figure out once, where `savefig` would do so twice.
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if path != picture:
            figure.set_layout_engine("none")
            figure.savefig(path, metadata=_UNDATED[path.suffix])
    small = image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    colours = np.array(small.getpalette()).reshape(-1, 3)
    colours[colours.min(axis=1) > 251] = 255  # Averaging leaves the background a visible shade off white.
    small.putpalette(colours.ravel().tolist())
    small.save(picture)


# Names from users' files are text, even with dollar signs, which Matplotlib would read as a formula.


class _LiteralNames(p9.watermark):
    """Turns off formulas in every text of a figure that holds one of the names.

    It is a watermark because plotnine hands the finished figure to those, and keeps them through any change of theme,
    scale or facet. So no setting is touched, and a formula in the user's own title still works.
    """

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
