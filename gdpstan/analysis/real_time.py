"""How real-time estimates fared: the size of their later revisions, and their intervals' coverage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gdpstan.data.periods import label
from gdpstan.data.series import Series
from gdpstan.data.vintages import parse_cutoff


def triangle_at(series: Series, vintages: Sequence[str]) -> pd.DataFrame:
    """A series' values as they stood at each of these vintages: periods by vintages."""
    dates = series.vintages.dates if series.vintages else np.array([], "datetime64[D]")
    column = (
        np.searchsorted(dates, [parse_cutoff(vintage, "vintage") for vintage in vintages], side="right") - 1
    )
    periods = [label(period, series.frequency) for period in series.periods]
    return pd.DataFrame(np.where(column >= 0, series.values[:, column], np.nan), periods, list(vintages))


def later_revisions(triangles: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Last minus first estimate, for the periods that every triangle first shows after its first vintage
    and before its last."""
    revisions = {}
    for name, triangle in triangles.items():
        is_new = triangle.iloc[:, 0].isna() & triangle.iloc[:, :-1].notna().any(axis=1)
        revisions[name] = (triangle.iloc[:, -1] - triangle.bfill(axis=1).iloc[:, 0])[is_new]
    common = pd.DataFrame(revisions).dropna().rename_axis(index="period", columns="estimate")
    return common.unstack().reset_index(name="revision") if len(common) else pd.DataFrame()


def revision_sizes(revisions: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "estimate": name,
            "periods": len(own),
            "mean": own.mean(),
            "mean_abs": own.abs().mean(),
            "rms": np.sqrt((own**2).mean()),
        }
        for name, own in revisions.groupby("estimate", sort=False)["revision"]
    )


def coverage(predictions: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table has the quantiles of a prediction, and its `outcome`."""
    return pd.DataFrame(
        {
            "prediction": name,
            "cases": len(table),
            "inside_50": table["outcome"].between(table["q25"], table["q75"]).mean(),
            "inside_90": table["outcome"].between(table["q05"], table["q95"]).mean(),
        }
        for name, table in predictions.items()
        if len(table)
    )
