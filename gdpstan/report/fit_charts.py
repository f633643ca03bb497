"""The charts of a model's checks. They have few layers and one panel, since every fit draws them."""

import numpy as np
import pandas as pd
import plotnine as p9
from scipy.special import ndtri

from gdpstan.report.style import BLUE, GREY, RED, in_order, look, palette, with_literal_names, year_axis, years

_FURTHEST = 2.5  # Half-widths of the allowed range.


@with_literal_names
def errors(table: pd.DataFrame) -> p9.ggplot:
    """`value` by `series` through time, with the bounds that should hold 90% of them."""
    shown = table.assign(time=years(table["period"]), series=in_order(table["series"]))
    count = shown["series"].nunique()
    return p9.ggplot(shown, p9.aes("time", "value", color="series")) + [
        p9.geom_hline(yintercept=ndtri([0.05, 0.95]).tolist(), color=GREY, linetype="dashed"),
        p9.geom_point(size=1.6, stroke=0),
        p9.scale_color_manual(values=palette(count, without_blue=True)),
        p9.guides(color=p9.guide_legend(nrow=-(-count // 3))),
        year_axis(),
        p9.labs(x="Period", y="Error, in standard deviations", caption="Dashed: the 90% interval"),
        look(3.0 + 0.2 * -(-count // 3)),
    ]


@with_literal_names
def positions(table: pd.DataFrame) -> p9.ggplot:
    """For each `check`, where each series' `observed` value lies in or beyond its range from `low` to `high`."""
    place = (2 * table["observed"] - table["low"] - table["high"]) / (table["high"] - table["low"])
    shown = pd.DataFrame(
        {
            "check": in_order(table["check"], reverse=True),
            "place": place.clip(-_FURTHEST, _FURTHEST).to_numpy(),
            "colour": np.where(table["flagged"], RED, BLUE),
        }
    )
    ends = ["Lowest allowed", "Highest allowed"]
    return p9.ggplot(shown, p9.aes("place", "check", color="colour")) + [
        p9.geom_vline(xintercept=[-1, 1], color=GREY, linetype="dashed"),
        p9.geom_point(size=2.6, stroke=0, alpha=0.8),
        p9.scale_color_identity(),
        p9.scale_x_continuous(breaks=[-1, 1], labels=ends, limits=(-_FURTHEST, _FURTHEST)),
        p9.labs(x="", y="", caption="One point for each series; red if it fails"),
        look(0.9 + 0.22 * shown["check"].nunique()),
    ]
