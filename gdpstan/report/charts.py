"""The kinds of chart that reports and replications are made of.

Each takes a long table. A column `series` gives the colours, and a column `panel` splits the figure into panels.
"""

import math
import re
import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.ticker import MaxNLocator

from gdpstan.report.style import BLUE, GREY, GROWTH, in_order, look, palette, with_literal_names, year_axis, years
from gdpstan.report.words import name_words, row_words

# Widths in characters.
_ACROSS_PANELS = 92
_ACROSS_A_LEGEND = 88
_LEGEND_KEY = 6
_LONGEST_NAME = 34

_MOST_DATES = 6
_FEWEST_BREAKS = 4
_INK = "#222222"
_BANDS_CAPTION = "Blue: the estimate, with its 50% and 90% intervals"


def _wrapped(label: str, width: int) -> str:
    """A label broken into lines, but never inside a release in brackets."""
    if len(label) <= width:
        return label
    joined = re.sub(r"\(.{,20}?\)", lambda found: found[0].replace(" ", "\xa0"), label)
    return textwrap.fill(joined, width, break_on_hyphens=False)


def _labels(names: Iterable[object], width: int = _LONGEST_NAME, *, reverse: bool = False) -> "pd.Categorical[str]":
    """Labels in order of appearance, with releases in words and long names on several lines."""
    ordered = in_order(names, reverse=reverse)
    labels = {name: _wrapped(row_words(name), width) for name in ordered.categories}
    are_distinct = len(set(labels.values())) == len(labels)
    return ordered.rename_categories(labels) if are_distinct else ordered


def _ordered(table: pd.DataFrame, columns: int = 1) -> pd.DataFrame:
    """The table with labels for its series and panels. `columns` is how many panels stand side by side."""
    widths = {"series": _LONGEST_NAME, "panel": _ACROSS_PANELS // columns}
    return table.assign(**{name: _labels(table[name], width) for name, width in widths.items() if name in table})


def _timed(table: pd.DataFrame, x: str, columns: int = 1) -> pd.DataFrame:
    """The table with a further column `time`, which is the column `x` in years."""
    return _ordered(table.reset_index(drop=True), columns).assign(time=years(table[x]))


def _unbroken(table: pd.DataFrame, x: str, columns: int = 1) -> pd.DataFrame:
    """The table with a further column `stretch`, which numbers the runs of periods so that no line crosses a gap."""
    keys = [name for name in ("panel", "series") if name in table]
    shown = _timed(table, x, columns).sort_values([*keys, "time"])
    steps = shown.groupby(keys, observed=True)["time"].diff()
    is_gap = steps > 1.5 * steps.median() if x == "period" else False
    return shown.assign(stretch=(steps.isna() | is_gap).cumsum())


def _panels(table: pd.DataFrame, columns: int, scales: str = "free_y") -> tuple[p9.facet_wrap | p9.facet_null, int]:
    """The facets, and how many rows they make."""
    if "panel" not in table:
        return p9.facet_null(), 1
    return p9.facet_wrap("panel", ncol=columns, scales=scales), math.ceil(table["panel"].nunique() / columns)


def _colours(table: pd.DataFrame, aesthetic: str = "color", *, without_blue: bool = False) -> list[object]:
    values = palette(table["series"].nunique(), without_blue=without_blue)
    scale = p9.scale_fill_manual if aesthetic == "fill" else p9.scale_color_manual
    return [scale(values=values), p9.guides(**{aesthetic: p9.guide_legend(nrow=_legend_rows(table))})]


def _legend_rows(table: pd.DataFrame) -> int:
    """The fewest rows in which the legend fits across the figure. A legend fills its columns first."""
    widths = [_LEGEND_KEY + max(map(len, name.split("\n"))) for name in _labels(table["series"].unique()).categories]
    for rows in range(1, len(widths)):
        if sum(max(widths[i : i + rows]) for i in range(0, len(widths), rows)) <= _ACROSS_A_LEGEND:
            return rows
    return len(widths)


def _ribbons() -> list[p9.geom_ribbon]:
    """The two bands. They show no outline, and that kind is the quickest to leave undrawn."""
    return [
        p9.geom_ribbon(p9.aes(ymin="q05", ymax="q95"), fill=BLUE, alpha=0.18, outline_type="full"),
        p9.geom_ribbon(p9.aes(ymin="q25", ymax="q75"), fill=BLUE, alpha=0.28, outline_type="full"),
    ]


@with_literal_names
def bands(
    table: pd.DataFrame,
    others: pd.DataFrame | None = None,
    *,
    y: str = GROWTH,
    x: str = "period",
    as_points: bool = False,
    columns: int = 1,
    centre: str = "q50",
) -> p9.ggplot:
    """The column `centre` and the 50% and 90% bands, against `others` (series, value). `panel` splits both tables."""
    facets, rows = _panels(table, columns)
    plot = p9.ggplot(_timed(table, x, columns), p9.aes("time")) + _ribbons()
    if others is not None and len(others):
        shown = _unbroken(others, x, columns)
        mapping = p9.aes(y="value", color="series", group="stretch")
        if as_points:
            plot += p9.geom_point(mapping, shown, size=2.4, stroke=0)
        else:
            plot += p9.geom_line(mapping, shown, size=0.4)
        plot += _colours(others, without_blue=True)
    plot += [p9.geom_line(p9.aes(y=centre), color=BLUE, size=0.7), facets, year_axis()]
    return plot + p9.labs(x=x.capitalize(), y=y, caption=_BANDS_CAPTION) + look(1.9 + 1.9 * rows)


def on_a_log_scale(plot: p9.ggplot) -> p9.ggplot:
    """The plot with a logarithmic y axis, on which equal slopes are equal rates of growth."""

    def labels(values: Iterable[float]) -> list[str]:
        return [f"{value:,.12g}" for value in values]

    return plot + p9.scale_y_log10(breaks=_log_breaks, labels=labels)


def _log_breaks(limits: tuple[float, float]) -> list[float]:
    """Round numbers for a logarithmic axis. Over a narrow range they are evenly spaced."""
    low, high = limits
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for multiples in ([1], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]):
        breaks = [float(value) for value in np.outer(powers, multiples).ravel() if low <= value <= high]
        if len(breaks) >= _FEWEST_BREAKS:
            return breaks
    return [value for value in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= value <= high]


@with_literal_names
def bands_beyond_figures(
    table: pd.DataFrame, is_exact: np.ndarray, figures: pd.DataFrame, *, y: str, as_points: bool
) -> p9.ggplot:
    """Like `bands`, but a period that `is_exact` has only its official figure. Bands open from the nearest of those."""
    is_open = pd.Series(~is_exact)
    is_banded = is_open | is_open.shift(1, fill_value=False) | is_open.shift(-1, fill_value=False)
    banded = _timed(table, "period").assign(stretch=(~is_banded).cumsum())[is_banded]
    shown = _unbroken(figures, "period")
    joined = shown[shown["period"].isin(table["period"][is_exact])] if as_points else shown

    plot = p9.ggplot(banded, p9.aes("time", group="stretch"))
    caption = "The model takes the official figures as exact"
    if len(banded):
        plot += [*_ribbons(), p9.geom_line(p9.aes(y="mean"), color=BLUE, size=0.7)]
        caption = _BANDS_CAPTION
    plot += p9.geom_line(p9.aes(y="value", color="series"), joined, size=0.7)
    if as_points:
        plot += p9.geom_point(p9.aes(y="value", color="series"), shown, size=2.4, stroke=0)
    return plot + [
        *_colours(figures, without_blue=True),
        year_axis(),
        p9.labs(x="Period", y=y, caption=caption),
        look(3.8),
    ]


def with_line_after(plot: p9.ggplot, period: str, caption: str) -> p9.ggplot:
    line = p9.geom_vline(xintercept=years([period])[0], color=GREY, linetype="dashed")
    return plot + line + p9.labs(caption=f"{plot.labels.caption}. {caption}")


def with_dashed_path(plot: p9.ggplot, table: pd.DataFrame, caption: str) -> p9.ggplot:
    """The plot with another run's `mean` by `period` as a dashed line."""
    shown = _timed(table, "period")
    path = p9.geom_line(p9.aes("time", "mean"), shown, inherit_aes=False, color=_INK, linetype="dashed", size=0.6)
    return plot + path + p9.labs(caption=f"{plot.labels.caption}. {caption}")


@with_literal_names
def over_runs(table: pd.DataFrame, news: pd.DataFrame, *, y: str) -> p9.ggplot:
    """The mean and bands of each `period`, against the number of the `run`, which is labelled by its `as_of`.

    Below them, each run's `news` is stacked: its `value` by `series`, for each period.
    """
    dates = table.drop_duplicates("run").set_index("run")["as_of"].sort_index()
    every = math.ceil(len(dates) / _MOST_DATES)
    labelled = dates.iloc[(len(dates) - 1) % every :: every]  # The last run is always among them.
    rows = pd.CategoricalDtype([y, "News, points"])

    def in_row(data: pd.DataFrame, row: int) -> pd.DataFrame:
        return data.assign(row=pd.Categorical.from_codes([row] * len(data), dtype=rows))

    plot = p9.ggplot(in_row(table, 0), p9.aes("run")) + [
        *_ribbons(),
        p9.geom_line(p9.aes(y="mean"), color=BLUE, size=0.7),
        p9.geom_point(p9.aes(y="mean"), color=BLUE, size=1.8),
        p9.scale_x_continuous(breaks=list(labelled.index), labels=list(labelled)),
        p9.labs(x="As of", y="" if len(news) else y, caption=_BANDS_CAPTION),
        look(5.2 if len(news) else 3.6, panel_spacing=0.025, axis_text_x=p9.element_text(rotation=45, ha="right")),
    ]
    if news.empty:
        return plot + p9.facet_wrap("period", nrow=1)
    totals = news.groupby(["period", "run"])["value"].sum().reset_index()
    return plot + [
        p9.geom_col(p9.aes(y="value", fill="series"), in_row(_ordered(news), 1), width=0.7),
        p9.geom_point(p9.aes(y="value"), in_row(totals, 1), color=_INK, fill="white", size=1.6),
        p9.facet_grid("row", "period", scales="free_y"),
        *_colours(news, "fill", without_blue=True),
    ]


def levels_and_growth(table: pd.DataFrame, by: str, name: str, level: str, columns: int) -> dict[str, p9.ggplot]:
    """Two figures of bands, with a panel for each value of the column `by`."""
    table = table.rename(columns={by: "panel"})
    level_rows = table[table["quantity"] == "level"]
    growth_rows = table[table["quantity"] == "growth"]
    return {
        f"{name}_levels": bands(level_rows, y=level, columns=columns, centre="mean"),
        f"{name}_growth": bands(growth_rows, columns=columns, centre="mean"),
    }


@with_literal_names
def lines(table: pd.DataFrame, *, y: str = GROWTH, x: str = "period", has_ours: bool = False) -> p9.ggplot:
    """`value` by `series` through time. With `has_ours`, the first series is our estimate, and is blue."""
    facets, rows = _panels(table, 1)
    shown = _unbroken(table, x)
    plot = p9.ggplot(shown, p9.aes("time", "value", color="series", group="stretch")) + p9.geom_line(size=0.55)
    plot += p9.geom_point(data=shown[~shown["stretch"].duplicated(keep=False)], size=0.6, show_legend=False)
    plot += [facets, year_axis(), *_colours(table, without_blue=not has_ours)]
    return plot + p9.labs(x=x.capitalize(), y=y) + look(1.8 + 1.8 * rows)


@with_literal_names
def vintage_lines(table: pd.DataFrame, *, y: str = GROWTH) -> p9.ggplot:
    """`value` through time, one line for each `vintage`."""
    facets, rows = _panels(table, 1)
    shown = _timed(table, "period").assign(known=years(table["vintage"]))
    plot = p9.ggplot(shown, p9.aes("time", "value", color="known", group="vintage")) + p9.geom_line(size=0.5)
    scale = p9.scale_color_cmap("viridis_r", name="Vintage", labels=_months)
    style = look(1.8 + 1.8 * rows, legend_position="right", legend_title=p9.element_text())
    return plot + [facets, scale, year_axis(), p9.labs(x="Period", y=y), style]


def _months(times: Iterable[float]) -> list[str]:
    months = [divmod(round(12 * time), 12) for time in times]
    has_months = any(month for _, month in months)
    return [f"{year}-{month + 1:02}" if has_months else str(year) for year, month in months]


@with_literal_names
def curves(table: pd.DataFrame, *, x: str, y: str, steps: bool = False, columns: int = 2) -> p9.ggplot:
    """`y` against `x`, by `series` if there is one."""
    facets, rows = _panels(table, columns, "fixed")
    shown = _ordered(table, columns)
    colour = {} if "series" in table else {"color": BLUE}
    plot = p9.ggplot(shown, p9.aes("x", "y") if colour else p9.aes("x", "y", color="series"))
    plot += (p9.geom_step if steps else p9.geom_line)(size=0.7, **colour)
    return plot + [facets, *([] if colour else _colours(table)), p9.labs(x=x, y=y), look(1.7 + 1.6 * rows)]


@with_literal_names
def intervals(table: pd.DataFrame, *, x: str, columns: int = 3, scales: str = "free_x") -> p9.ggplot:
    """Each `name`'s median `q50` within `q05` to `q95`, by `series` and `panel` if there are any."""
    facets, rows = _panels(table, columns, scales)
    shown = table.assign(name=_labels(table["name"], reverse=True))
    shown = _ordered(shown, columns)
    count = table["series"].nunique() if "series" in table else 1
    rank = shown["series"].cat.codes if "series" in table else 0
    # The series of one name stand one under another, around its line.
    shown["at"] = shown["name"].cat.codes - 0.7 * (rank - (count - 1) / 2) / count
    colour = {} if "series" in table else {"color": BLUE}
    names = list(shown["name"].cat.categories)
    plot = (
        p9.ggplot(shown, p9.aes(y="at") if colour else p9.aes(y="at", color="series"))
        + p9.geom_segment(p9.aes(x="q05", xend="q95", yend="at"), size=0.7, **colour)
        + p9.geom_point(p9.aes(x="q50"), size=1.8, **colour)
        + p9.scale_y_continuous(breaks=range(len(names)), labels=names, limits=(-0.5, len(names) - 0.5))
    )
    tallest = max(name.count("\n") + 1 for name in names)
    height = 1.0 + rows * (0.4 + len(names) * (0.14 * tallest + 0.07 * count))
    return plot + [
        facets,
        *([] if colour else _colours(table)),
        p9.labs(x=x, y=""),
        look(height, panel_spacing_x=0.035),
    ]


@with_literal_names
def bars(table: pd.DataFrame, *, y: str, stacked: bool = True, total: pd.DataFrame | None = None) -> p9.ggplot:
    """`value` by `series` for each period, with the `value` of `total` as points."""
    facets, rows = _panels(table, 1)
    shown = _timed(table, "period")
    period_in_years = 0.25 if "Q" in table["period"].iloc[0] else 1
    width = 0.85 * np.diff(np.unique(shown["time"])).min(initial=period_in_years)
    plot = p9.ggplot(shown, p9.aes("time", "value"))
    plot += p9.geom_col(p9.aes(fill="series"), width=width, position="stack" if stacked else "dodge")
    if total is not None:
        plot += p9.geom_point(data=_timed(total, "period"), color=_INK, fill="white", size=1.6)
    return plot + [facets, year_axis(), *_colours(table, "fill"), p9.labs(x="Period", y=y), look(1.7 + 1.7 * rows)]


@with_literal_names
def areas(table: pd.DataFrame, *, y: str) -> p9.ggplot:
    """`value` by `series`, stacked, for more periods than bars can show."""
    facets, rows = _panels(table, 1, "fixed")
    shown = _timed(table, "period")
    stack = [name for name in ("panel", "time") if name in shown]
    shown["top"] = shown.groupby(stack, observed=True)["value"].cumsum()
    plot = p9.ggplot(shown, p9.aes("time", ymin="top - value", ymax="top", fill="series")) + p9.geom_ribbon()
    return plot + [facets, year_axis(), *_colours(table, "fill"), p9.labs(x="Period", y=y), look(1.6 + 1.6 * rows)]


@with_literal_names
def densities(groups: dict[str, pd.DataFrame], *, columns: int = 4) -> p9.ggplot:
    """One panel for each column of draws. The first group sets the range, so a wide prior looks flat."""
    first = next(iter(groups.values()))
    varying = [name for name in first.columns if np.ptp(first[name].to_numpy()) > 0]
    table = pd.concat([_smoothed_histograms(groups, name) for name in varying], ignore_index=True)
    table["panel"] = table["panel"].map(name_words)
    facets, rows = _panels(table, columns, "free")
    shown = _ordered(table, columns)
    plot = p9.ggplot(shown, p9.aes("x", "y", color="series")) + p9.geom_line(size=0.6) + facets
    plot += [p9.scale_y_continuous(breaks=[]), p9.scale_x_continuous(breaks=_few_breaks), *_colours(table)]
    return (
        plot
        + p9.labs(x="Value", y="Density")
        + look(1 + 1.45 * rows, panel_spacing_x=0.03, panel_spacing_y=0.018, strip_text=p9.element_text(size=8))
    )


def _smoothed_histograms(groups: dict[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """Each group's density of one column, over a range a little wider than that of the first group."""
    from scipy.ndimage import gaussian_filter1d  # Slow to import, and few pages need it.

    columns = {group: draws[name].to_numpy() for group, draws in groups.items()}
    low, high = np.quantile(next(iter(columns.values())), [0.002, 0.998])
    margin = 0.3 * (high - low)
    everything = np.concatenate(list(columns.values()))
    edges = np.linspace(max(low - margin, everything.min()), min(high + margin, everything.max()), 81)
    middles = (edges[1:] + edges[:-1]) / 2

    tables = []
    for group, values in columns.items():
        density = np.histogram(values, edges)[0] / len(values) / (edges[1] - edges[0])
        # A broad group has few draws in this range, and so needs more smoothing.
        is_broad = np.ptp(np.quantile(values, [0.1, 0.9])) > 1.5 * (high - low)
        smooth = gaussian_filter1d(density, 6 if is_broad else 1.5)
        tables.append(pd.DataFrame({"panel": name, "series": group, "x": middles, "y": smooth}))
    return pd.concat(tables)


def _few_breaks(limits: tuple[float, float]) -> list[float]:
    """A few ticks, none so near an end that its label would reach the next panel's."""
    margin = 0.04 * (limits[1] - limits[0])
    values = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(limits[0] + margin, limits[1] - margin)
    return [value for value in values if limits[0] + margin <= value <= limits[1] - margin]


@with_literal_names
def traces(draws: pd.DataFrame) -> p9.ggplot:
    """Trace plots, from draws indexed by chain and draw."""
    every = max(1, len(draws) // 1600)
    thinned = draws.iloc[::every].rename(columns=name_words)
    shown = pd.Series(thinned.rename_axis(columns="panel").stack()).reset_index(name="value")
    shown = _ordered(shown.assign(series="chain " + (shown["chain"] + 1).astype(str)), 3)
    facets, rows = _panels(shown, 3)
    plot = p9.ggplot(shown, p9.aes("draw", "value", color="series")) + p9.geom_line(size=0.2, alpha=0.7) + facets
    return plot + [
        *_colours(shown),
        p9.labs(x="Draw", y="Value"),
        look(1.2 + 1.3 * rows, panel_spacing_x=0.02),
    ]


@with_literal_names
def heatmap(table: pd.DataFrame, *, legend: str) -> p9.ggplot:
    """`value`, from -1 to 1, by `series` and `other`."""
    shown = table.assign(series=_labels(table["series"]), other=_labels(table["other"], reverse=True))
    plot = p9.ggplot(shown, p9.aes("series", "other", fill="value")) + p9.geom_tile(color="white")
    plot += p9.scale_fill_cmap("RdBu", limits=(-1, 1), name=legend)
    upright = p9.element_text(rotation=90)
    style = look(
        6.4,
        legend_position="right",
        legend_title=p9.element_text(),
        axis_text_x=upright,
        panel_grid=p9.element_blank(),
    )
    return plot + p9.labs(x="", y="") + style


@with_literal_names
def clouds(draws: pd.DataFrame, marks: pd.DataFrame, *, x: str, y: str, columns: int = 2) -> p9.ggplot:
    """Draws of (x, y) in grey with their 90% ellipse, and `marks` by `series` on top."""
    facets, rows = _panels(draws, columns, "fixed")
    shown = _ordered(draws, columns)
    marked = _ordered(marks, columns)
    plot = p9.ggplot(shown, p9.aes("x", "y")) + p9.geom_point(color=GREY, alpha=0.3, size=1.2, stroke=0)
    plot += p9.stat_ellipse(type="norm", level=0.9, color=GREY)
    plot += [p9.geom_point(p9.aes(color="series", shape="series"), marked, size=3), facets]
    return plot + [
        p9.scale_color_manual(values=palette(marks["series"].nunique())),
        p9.labs(x=x, y=y),
        look(2.2 + 2 * rows, panel_spacing_x=0.03),
    ]
