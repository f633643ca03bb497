"""How much each release counts: Tables 1 and 2, and Figure 2a."""

import pandas as pd
import plotnine as p9

from gdpstan.replicate.solera import published, sample
from gdpstan.replicate.study import Study
from gdpstan.report import charts

_QUARTER = "2018Q3"
_MONTHS = (1, 2, 3, 4, 10, 22, 34)  # Those in which the paper's weights move.


def _totals(weights: pd.DataFrame, month: int) -> pd.Series:
    """On gdp and on gdi; on earlier quarters, the same one and later ones."""
    parts = weights[weights["month"] == month].set_index("series")[["earlier", "same", "later"]]
    return pd.concat([parts.sum(axis=1).groupby(lambda row: row[:3], sort=False).sum(), parts.sum()])


def tables(study: Study) -> None:
    found, fit = study.found, sample.fit(study, sample.SEPTEMBER_2018)
    results = fit.run.weights(_QUARTER)
    own = results["weights"].set_index(["month", "series"])["same"]
    first = found.table("Table 1: weights of a quarter's own releases")
    second = found.table("Table 2: weights by measure and by quarter")
    for month, stated in published.TABLE_1.items():
        for row, value in zip(published.ROWS, stated, strict=False):
            if value is not None:
                first.compare(f"month {month}", row, value, own[month, row], fit)
        totals = _totals(results["weights"], month)
        for (name, ours), value in zip(totals.items(), published.TABLE_2[month], strict=False):
            second.compare(f"month {month}", name, value, ours, fit)
    first.note(f"Weights on the level of {_QUARTER}, at the posterior mean of September 2018.")

    errors = results["rmse"].set_axis(["x", "y"], axis=1)
    chart = charts.curves(errors, x="Months after the quarter", y="RMSE of growth, points", steps=True)
    found.figure("figure_2a_rmse", "Figure 2a: the error that remains as releases come out", chart, fit)
    item, ratio = "RMSE after the advance estimate, over that before (Figure 2a)", errors["y"][1] / errors["y"][0]
    found.table(sample.TEXT).in_words(item, "", "almost halves", ratio, fit, above=0.45, below=0.6)


def under_each_prior(study: Study) -> None:
    table, fits = (
        study.found.table("GDI's total weight under each prior", counted=False),
        sample.under_each_prior(study),
    )
    shares = {"the paper": {month: published.TABLE_2[month][1] for month in _MONTHS}}
    for fit in fits:
        weights = fit.run.weights(_QUARTER)["weights"]
        shares[fit.prior] = {month: _totals(weights, month)["gdi"] for month in _MONTHS}
        for month, value in shares["the paper"].items():
            table.compare(f"month {month}", fit.prior, value, shares[fit.prior][month], fit)
    table.note("These are at the posterior mean of the whole sample, to 2023Q1.")
    frame = pd.DataFrame(shares)[[*(fit.prior for fit in fits), "the paper"]]
    points = frame.rename_axis(index="x", columns="series").unstack().reset_index(name="y")
    chart = charts.curves(points, x="Months after the quarter", y="Total weight on GDI") + p9.geom_point()
    study.found.figure("gdi_weight", "Table 2's weight on GDI, under each prior", chart, fits)
