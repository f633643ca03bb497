"""A paper's numbers beside ours, judged by one rule for all papers."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

RULE = (
    "Where we have an interval (90%, unless a note says otherwise), we agree if it holds the paper's value. "
    "Where we have none, we agree if our value is within 10% of the paper's, or within 0.05. "
    "A claim in words agrees if its stated condition holds."
)
AGREES, DIFFERS, NOT_REPRODUCED = "agrees", "differs", "not reproduced"


@dataclass(frozen=True)
class Claim:
    source: str  # The paper's table or figure.
    item: str
    quantity: str
    paper: str
    ours: float = np.nan
    low: float = np.nan
    high: float = np.nan
    verdict: str = NOT_REPRODUCED

    def text(self) -> str:
        if self.verdict == NOT_REPRODUCED:
            return f"{self.paper} / *{NOT_REPRODUCED}*"
        interval = "" if np.isnan(self.low) else f" ({_number(self.low)}, {_number(self.high)})"
        ours = f"{_number(self.ours)}{interval}"
        return f"{self.paper} / {f'**{ours}**' if self.verdict == DIFFERS else ours}"


def _number(value: float) -> str:
    is_near_a_bound = 0.96 <= abs(value) < 1 or 0 < abs(value) < 0.015
    return f"{value:z.{1 if abs(value) >= 20 else 3 if is_near_a_bound else 2}f}"


def judged(source: str, item: str, quantity: str, paper: float, ours: float | np.ndarray | pd.Series) -> Claim:
    """`ours` is a number, draws, or a table's row with q05, q50 and q95."""
    if isinstance(ours, pd.Series) and "q50" in ours:
        low, value, high = ours[["q05", "q50", "q95"]]
    elif np.ndim(ours):
        low, value, high = np.quantile(ours, [0.05, 0.5, 0.95])
    else:
        low, value, high = np.nan, float(ours), np.nan
    agrees = abs(value - paper) <= max(0.1 * abs(paper), 0.05) if np.isnan(low) else low <= paper <= high
    return Claim(source, item, quantity, f"{paper:g}", value, low, high, AGREES if agrees else DIFFERS)


def as_table(claims: list[Claim]) -> pd.DataFrame:
    return pd.DataFrame(map(asdict, claims))


def as_markdown(claims: list[Claim], notes: dict[str, str]) -> str:
    """One grid for each of the paper's tables, and one list for the claims that stand alone."""
    parts = []
    for source in dict.fromkeys(claim.source for claim in claims):
        own = [claim for claim in claims if claim.source == source]
        items, quantities = (
            list(dict.fromkeys(getattr(claim, name) for claim in own)) for name in ("item", "quantity")
        )
        cells = {(claim.item, claim.quantity): claim.text() for claim in own}
        if len(own) > 0.4 * len(items) * len(quantities) and min(len(items), len(quantities)) > 1:
            rows = [
                ["", *quantities],
                *([item, *(cells.get((item, name), "") for name in quantities)] for item in items),
            ]
        else:
            rows = [
                ["", "paper / ours"],
                *([", ".join(filter(None, key)), text] for key, text in cells.items()),
            ]
        rows.insert(1, ["---"] * len(rows[0]))
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        parts.append("\n\n".join(filter(None, [f"### {source}", grid, notes.get(source)])))
    return "\n\n".join(parts) + "\n"
