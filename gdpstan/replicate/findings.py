"""What a replication has found so far. Each claim, figure and computed remark names the fits that it rests on."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gdpstan.replicate.claims import NO_VERDICT, Claim, Ours, judge_number, judge_words, with_interval
from gdpstan.replicate.fits import Fit
from gdpstan.report.page import Section

Basis = Fit | Iterable[Fit]  # Empty for what comes from the data alone.


def _listed(basis: Basis) -> list[Fit]:
    return [basis] if isinstance(basis, Fit) else list({fit.name: fit for fit in basis}.values())


def failed(basis: Basis) -> list[str]:
    return [fit.name for fit in _listed(basis) if fit.problems]


@dataclass
class Table:
    """The claims of one of the paper's tables or figures. A trial shows its numbers even where a fit failed."""

    source: str
    counted: bool
    is_trial: bool
    claims: list[Claim] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def compare(
        self, item: str, quantity: str, paper: float, ours: Ours, on: Basis, decimals: int = 2,
        margin: float | None = None,
    ) -> None:  # fmt: skip
        self._add(item, quantity, f"{paper:.{decimals}f}", ours, on, *judge_number(paper, ours, decimals, margin))

    def in_words(
        self, item: str, quantity: str, paper: str, ours: Ours, on: Basis, above: float = -np.inf, below: float = np.inf
    ) -> None:
        self._add(item, quantity, paper, ours, on, *judge_words(ours, above, below))

    def not_reproduced(self, item: str, reason: str) -> None:
        self.claims.append(Claim(self.source, item, "", ""))
        self.note(f"{item}: {reason}.")

    def note(self, text: str, on: Basis = ()) -> None:
        if self.is_trial or not failed(on):
            self.notes.append(text)

    def _add(self, item: str, quantity: str, paper: str, ours: Ours, on: Basis, verdict: str, threshold: str) -> None:
        fits = _listed(on)
        claim = Claim(
            self.source, item, quantity, paper, *with_interval(ours), verdict, threshold,
            prior="; ".join(dict.fromkeys(fit.prior for fit in fits)),
            fits="; ".join(fit.name for fit in fits),
            counted=self.counted,
        )  # fmt: skip
        if failed(fits):
            claim = replace(claim if self.is_trial else claim.without_numbers(), verdict=NO_VERDICT)
        self.claims.append(claim)


@dataclass
class Findings:
    is_trial: bool
    tables: dict[str, Table] = field(default_factory=dict)
    figures: list[Section] = field(default_factory=list)

    def table(self, source: str, *, counted: bool = True) -> Table:
        """Tables that try other priors or settings are judged too, but stay out of the paper's counts."""
        return self.tables.setdefault(source, Table(source, counted, self.is_trial))

    def figure(self, name: str, title: str, plot: Any, on: Basis, remark: str = "") -> None:
        if failed(on) and not self.is_trial:
            self.figures.append(Section(title, f"Not drawn, since diagnostics failed for {'; '.join(failed(on))}."))
        else:
            self.figures.append(Section(title, remark, {name: plot}))

    @property
    def claims(self) -> list[Claim]:
        return [claim for table in self.tables.values() for claim in table.claims]
