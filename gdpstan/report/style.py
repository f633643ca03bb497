"""One look for every figure: Okabe and Ito's colours, which colour-blind readers can tell apart."""

import warnings
from collections.abc import Iterable
from itertools import cycle, islice
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import plotnine as p9
from PIL import Image

from gdpstan.data.periods import read_stamp

BLUE, ORANGE, GREEN, PINK, RED, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#56B4E9",
    "#777777",
)
GROWTH = "Growth, % at an annual rate"
MONTHLY_GROWTH, QUARTERLY_GROWTH = (f"{span} growth, % annualised" for span in ("Monthly", "Quarterly"))
SIMULATED = "Simulated data"
WIDTH, MAIN_SIZE = 8.4, (6.6, 3.2)  # In inches. The main plot is shown smaller, so its text must be larger.
_DPI = 110


def palette(count: int, *, without_blue: bool = False) -> list[str]:
    """Blue is kept for our own estimate wherever that is drawn."""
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


def in_order(values: Iterable, *, reverse: bool = False) -> pd.Categorical:
    """Keeps the order of first appearance, where plotnine would sort."""
    listed = [str(value) for value in values]
    return pd.Categorical(listed, list(dict.fromkeys(listed))[:: -1 if reverse else 1])


def save_figure(plot: p9.ggplot, path: Path) -> None:
    dpi = max(_DPI, round(_DPI * WIDTH / plot.theme.getp("figure_size")[0]))
    # Without parse_math, a name with dollar signs stays text.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About dropped missing values and glyphs that the font lacks.
        plot.save(path, dpi=dpi, verbose=False, limitsize=False, pil_kwargs={"compress_level": 1})
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    colours = np.array(small.getpalette()).reshape(-1, 3)
    colours[colours.min(axis=1) > 251] = 255  # Averaging leaves the background a visible shade off white.
    small.putpalette(colours.ravel().tolist())
    small.save(path)
