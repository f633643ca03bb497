"""A backtest of a model in months: how each quarter's nowcast moved until the quarter was published."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def nowcast_tables(
    quarters: pd.DataFrame, official: pd.DataFrame, days: Mapping[str, np.datetime64]
) -> dict[str, pd.DataFrame]:
    """`quarters` has every vintage's estimates, and `official` the first measure by quarter and vintage."""
    last_published = official.apply(pd.Series.last_valid_index)
    nowcasts = quarters[quarters["period"] > quarters["vintage"].map(last_published)]
    if nowcasts.empty:
        return {}
    day, ends = pd.to_datetime(nowcasts["vintage"].map(days)), pd.PeriodIndex(nowcasts["period"], freq="Q").end_time
    last = quarters[quarters["vintage"] == quarters["vintage"].iloc[-1]].set_index("period")["mean"]
    nowcasts = nowcasts.assign(
        month=(12 * day.dt.year + day.dt.month).to_numpy() - (12 * ends.year + ends.month).to_numpy(),
        outcome=nowcasts["period"].map(last[last.index <= last_published.iloc[-1]]),
    ).reset_index(drop=True)
    scored = nowcasts.dropna(subset="outcome").drop_duplicates(["period", "month"], keep="last")
    errors = [
        {
            "month": month,
            "cases": len(own),
            "rms": np.sqrt(((own["mean"] - own["outcome"]) ** 2).mean()),
            "inside_50": own["outcome"].between(own["q25"], own["q75"]).mean(),
            "inside_90": own["outcome"].between(own["q05"], own["q95"]).mean(),
        }
        for month, own in scored.groupby("month")
    ]
    return {"nowcasts": nowcasts, "nowcast_errors": pd.DataFrame(errors)}
