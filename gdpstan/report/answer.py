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
    """A heading with any of a text, figures and a table. The terminal prints all but the figures."""

    heading: str
    text: str = ""
    figures: "dict[str, p9.ggplot]" = field(default_factory=dict)
    table: pd.DataFrame | None = None
    headings: dict[str, str] = field(default_factory=dict)  # For the table's columns, where the usual ones mislead.
    decimals: int = 2
    is_reference: bool = False  # Then the table is folded away, and not printed.
    points: list[str] = field(default_factory=list)  # A list under the text.
    highlight: str | None = None  # The first cell of the rows that stand out.
    has_total: bool = False  # Whether the last row is what the others add up to.

    @property
    def columns(self) -> list[Column]:
        return [] if self.table is None or self.table.empty else columns(self.table, self.headings, self.decimals)

    def as_text(self) -> str:
        words = _lines(self.heading, self.text, *(f"  - {point}" for point in self.points))
        return "\n".join(filter(None, [words, self.table_as_text()]))

    def table_as_text(self) -> str:
        return grid_text(self.table, self.headings, self.decimals) if self.table is not None and self.columns else ""


@dataclass(frozen=True)
class Verdict:
    """On one reason to trust the answer or not."""

    topic: str
    text: str
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    """The first screen."""

    subject: str  # The model and the data.
    headline: str
    lead: str
    evidence: Section  # A short table, and what its numbers mean.
    verdicts: list[Verdict] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    is_simulated: bool = False
    date: str = ""  # Such as "As of 30 June 2023".
    is_scenario: bool = False
    failure: Verdict | None = None  # One that makes the answer unusable, which the page puts above it.
    briefs: list[Section] = field(default_factory=list)  # Small tables, side by side under the evidence.

    def as_text(self, sections: Iterable[Section] = ()) -> str:
        subject = [self.date, self.subject]
        if self.is_simulated:
            subject.append("The data are simulated")
        if self.is_scenario:
            subject.append("This is a scenario, and some of its numbers are assumed")

        doubts = []
        for verdict in filter(None, [self.failure, *self.verdicts]):
            doubts += [verdict.text, *(f"  - {warning}" for warning in verdict.warnings)]
        doubts += [f"Warning: {alert}" for alert in self.alerts]

        blocks = [
            _lines(" ".join(f"{part}." for part in subject if part)),
            _lines(f"{self.headline}.", self.lead),
            self.evidence.table_as_text(),
            _lines(self.evidence.text),
            _lines(*doubts),
            *(section.as_text() for section in [*self.briefs, *sections]),
        ]
        return "\n\n".join(filter(None, blocks))


def _lines(*texts: str) -> str:
    return "\n".join(printable(text) for text in texts if text)
