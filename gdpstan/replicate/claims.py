"""A paper's numbers beside ours, judged by one rule for all papers."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

AGREES, DIFFERS, UNCERTAIN = "agrees", "differs", "too uncertain to tell"
NO_VERDICT, NOT_REPRODUCED = "no verdict", "not reproduced"
RULE = (
    "A number is close if it is within 10% of the paper's, or equal to it when rounded as the paper rounds. "
    "A correlation between two series must be within 0.02.",
    "A number without an interval agrees if it is close, and otherwise differs.",
    "A number with an interval differs if the interval misses the paper's value. It agrees if it is close, and the "
    "interval holds the paper's value and is no wider than that value is large. Otherwise it is too uncertain to tell.",
    "A claim in words gets a threshold, which is ours and has its own column. It agrees if our whole interval meets "
    "the threshold, differs if none of it does, and otherwise is too uncertain to tell.",
    "A claim that rests on a fit that failed its diagnostics gets no verdict.",
)
CORRELATION_MARGIN = 0.02
_RELATIVE_MARGIN = 0.1

# A number, an array of draws, or a table's row with q05, q50 and q95.
Ours: TypeAlias = float | np.ndarray | pd.Series


@dataclass(frozen=True)
class Claim:
    """A row of claims.csv."""

    source: str  # The paper's table or figure.
    item: str
    quantity: str
    paper: str
    ours: float = np.nan
    low: float = np.nan
    high: float = np.nan
    verdict: str = NOT_REPRODUCED
    threshold: str = ""
    prior: str = ""
    fits: str = ""
    counted: bool = True

    def without_numbers(self) -> "Claim":
        return replace(self, ours=np.nan, low=np.nan, high=np.nan)


def with_interval(ours: Ours) -> tuple[float, float, float]:
    """The median, and the ends of its interval: NaN for a plain number."""
    if isinstance(ours, pd.Series):
        return float(ours["q50"]), float(ours["q05"]), float(ours["q95"])
    if np.ndim(ours):
        value, low, high = np.quantile(ours, [0.5, 0.05, 0.95])
        return value, low, high
    return float(ours), np.nan, np.nan


def judge_number(paper: float, ours: Ours, decimals: int = 2, margin: float | None = None) -> tuple[str, str]:
    """The verdict and its threshold, for a number that the paper prints with so many decimals."""
    value, low, high = with_interval(ours)
    rounding = 0.5 * 10**-decimals
    margin = max(rounding, _RELATIVE_MARGIN * abs(paper) if margin is None else margin)
    is_close = abs(value - paper) <= margin
    if np.isnan(value):
        verdict = NOT_REPRODUCED
    elif np.isnan(low):
        verdict = AGREES if is_close else DIFFERS
    elif not low - rounding <= paper <= high + rounding:
        verdict = DIFFERS
    else:
        verdict = AGREES if is_close and high - low <= abs(paper) else UNCERTAIN
    return verdict, f"within {margin:.3g}"


def judge_words(ours: Ours, above: float = -np.inf, below: float = np.inf) -> tuple[str, str]:
    """The verdict and its threshold, for a claim that we take to mean that ours lies between two bounds."""
    value, low, high = with_interval(ours)
    if np.isnan(low):
        low = high = value
    if np.isnan(value):
        verdict = NOT_REPRODUCED
    elif above < low and high < below:
        verdict = AGREES
    else:
        verdict = DIFFERS if high <= above or low >= below else UNCERTAIN
    bounds = {"above": above, "below": below}
    return verdict, " and ".join(f"{side} {bound:g}" for side, bound in bounds.items() if np.isfinite(bound))
