"""A replication's findings as a page, as Markdown and as claims.csv."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from gdpstan.replicate.claims import AGREES, DIFFERS, NO_VERDICT, NOT_REPRODUCED, RULE, UNCERTAIN, Claim
from gdpstan.replicate.findings import Findings, Table
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import write_table

_MARKS = {DIFFERS: "**", UNCERTAIN: "*"}
_KEY = 'Cells read "paper / ours (interval)". Ours is **bold** where it differs, and *italic* if too uncertain to tell.'
_NOT_COUNTED = "These comparisons are not in the counts."
SHOWN_COLUMNS = ["item", "quantity", "paper", "ours", "low", "high", "threshold", "verdict"]


def as_table(claims: list[Claim]) -> pd.DataFrame:
    return pd.DataFrame(map(asdict, claims))


def tally(claims: Iterable[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims if claim.counted)
    parts = [f"agrees: {counts[AGREES]}", f"differs: {counts[DIFFERS]}", f"{UNCERTAIN}: {counts[UNCERTAIN]}"]
    parts += [f"{verdict}: {counts[verdict]}" for verdict in (NO_VERDICT, NOT_REPRODUCED) if counts[verdict]]
    return f"The verdicts on {counts.total()} comparisons are {'; '.join(parts)}."


def write_pages(title: str, citation: str, findings: Findings, alerts: list[str], folder: Path) -> None:
    lead, tables = f"{citation} {tally(findings.claims)}", findings.tables.values()
    write_table(as_table(findings.claims), folder / "claims.csv")
    markdown = [f"# {title}", lead, *alerts, _KEY, *map(_markdown, tables)]
    (folder / "claims.md").write_text("\n\n".join(markdown) + "\n", encoding="utf-8")
    grids = [Section(table.source, _remarks(table), table=as_table(table.claims)[SHOWN_COLUMNS]) for table in tables]
    Page(title, lead, [*findings.figures, *grids, Section("The rule", " ".join(RULE))], alerts).write(folder)


def _remarks(table: Table) -> str:
    priors = dict.fromkeys(name for claim in table.claims for name in claim.prior.split("; ") if name)
    named = [f"Prior{'s' * (len(priors) > 1)}: {'; '.join(priors)}."] if priors else []
    return " ".join([*named, *table.notes, *[_NOT_COUNTED] * (not table.counted)])


def _markdown(table: Table) -> str:
    """A grid of items by quantities, or a list where claims stand alone or have thresholds worth reading."""
    claims = table.claims
    items, quantities = (list(dict.fromkeys(getattr(one, name) for one in claims)) for name in ("item", "quantity"))
    if all(quantities) and all(claim.threshold.startswith("within") for claim in claims):
        cells = {(claim.item, claim.quantity): f"{claim.paper} / {_ours(claim)}" for claim in claims}
        rows = [["", *quantities], *([item, *(cells.get((item, name), "") for name in quantities)] for item in items)]
    else:
        rows = [["", "Paper", "Ours", "Our threshold", "Verdict"]]
        for claim in claims:
            label = ", ".join(filter(None, [claim.item, claim.quantity]))
            rows.append([label, claim.paper, _ours(claim), claim.threshold, claim.verdict])
    rows.insert(1, ["---"] * len(rows[0]))
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [f"## {table.source}", grid, _remarks(table)]))


def _ours(claim: Claim) -> str:
    if np.isnan(claim.ours):
        return "–"
    interval = "" if np.isnan(claim.low) else f" ({_number(claim.low)}, {_number(claim.high)})"
    mark = _MARKS.get(claim.verdict, "")
    return f"{mark}{_number(claim.ours)}{interval}{mark}" + f", {NO_VERDICT}" * (claim.verdict == NO_VERDICT)


def _number(value: float) -> str:
    is_near_a_bound = 0.96 <= abs(value) < 1 or 0 < abs(value) < 0.1
    return f"{value:z.{0 if value % 1 == 0 else 1 if abs(value) >= 20 else 3 if is_near_a_bound else 2}f}"
