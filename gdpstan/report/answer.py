"""What a result says first, on its page and in the terminal alike."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from gdpstan.report.grid import Column, columns, grid_text
from gdpstan.report.tables import printable

if TYPE_CHECKING:
    import plotnine as p9


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    figures: "dict[str, p9.ggplot]" = field(default_factory=dict)
    table: pd.DataFrame | None = None
    headings: dict[str, str] = field(default_factory=dict)  # For the table's columns, where the usual ones mislead.
    decimals: int = 2
    is_reference: bool = False  # Then the table is folded away, and not printed.

    @property
    def columns(self) -> list[Column]:
        return [] if self.table is None or self.table.empty else columns(self.table, self.headings, self.decimals)

    def as_text(self) -> str:
        table = [grid_text(self.table, self.headings, self.decimals)] if self.columns else []
        return "\n".join([_lines(self.heading, self.text), *table])


@dataclass(frozen=True)
class Verdict:
    """On one reason to trust the answer or not."""

    topic: str
    text: str
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    subject: str  # The model and the data.
    headline: str
    lead: str
    evidence: Section  # A short table, and what its numbers mean.
    verdicts: list[Verdict] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    is_simulated: bool = False

    def as_text(self, sections: Iterable[Section] = ()) -> str:
        evidence = self.evidence
        doubts = [f"Warning: {alert}" for alert in self.alerts]
        for verdict in self.verdicts:
            doubts += [verdict.text, *(f"  - {warning}" for warning in verdict.warnings)]
        blocks = [
            _lines(f"{self.subject}.{' The data are simulated.' * self.is_simulated}"),
            _lines(f"{self.headline}.", self.lead),
            grid_text(evidence.table, evidence.headings, evidence.decimals) if evidence.columns else "",
            _lines(evidence.text),
            _lines(*doubts),
            *(section.as_text() for section in sections),
        ]
        return "\n\n".join(filter(None, blocks))


def _lines(*texts: str) -> str:
    return "\n".join(printable(text) for text in texts if text)
