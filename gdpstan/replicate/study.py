"""What a replication works with: its data, fits that are kept, and the claims and figures so far."""

import hashlib
import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gdpstan
from gdpstan.replicate import claims, sources
from gdpstan.replicate.claims import AGREES, DIFFERS, Claim
from gdpstan.report.page import Page, Section
from gdpstan.report.tables import as_text, write_table
from gdpstan.workflow.output import output_folder

log = logging.getLogger(__name__)

_QUICK = {"chains": 2, "warmup": 100, "draws": 30}
_QUICK_WARNING = "This is a quick trial with short chains and few vintages. Its numbers are not the replication."


@dataclass(frozen=True)
class Part:
    title: str
    needs: tuple[str, ...]
    build: Callable[["Study"], None]


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    parts: list[Part]


def values(table: pd.DataFrame, column: str = "q50") -> pd.Series:
    return table.set_index("period")[column]


def long(series: dict[str, pd.Series] | pd.DataFrame) -> pd.DataFrame:
    """As series, period and value, which the charts take."""
    frame = pd.DataFrame(series).rename_axis(index="period", columns="series")
    return frame.unstack().dropna().reset_index(name="value")


def rmse(gap: pd.Series) -> float:
    return float(np.sqrt((gap.dropna() ** 2).mean()))


def ar1(series: pd.Series) -> tuple[float, float]:
    """The persistence and the innovation variance, by least squares."""
    known = series.dropna().to_numpy()
    slope, intercept = np.polyfit(known[:-1], known[1:], 1)
    return float(slope), float(np.var(known[1:] - intercept - slope * known[:-1], ddof=2))


@cache
def _read(files: tuple[tuple[str, Path], ...]) -> Any:
    return gdpstan.read(dict(files))


class Study:
    def __init__(self, paper: Paper, data: Path, out: Path, seed: int, quick: bool) -> None:
        self.paper, self.data, self.out, self.seed, self.quick = paper, data, out, seed, quick
        self.folder = out / paper.name
        self.claims: list[Claim] = []
        self.notes: dict[str, str] = {}
        self.sections: list[Section] = []
        self.unmixed: dict[str, str] = {}

    def possible_parts(self) -> list[Part]:
        return [part for part in self.paper.parts if all(sources.locate(self.data, name) for name in part.needs)]

    def data_gaps(self) -> str:
        needed = dict.fromkeys(name for part in self.paper.parts for name in part.needs)
        missing = [name for name in needed if not sources.locate(self.data, name)]
        if not missing:
            return ""
        possible = self.possible_parts()
        can, cannot = (
            "; ".join(part.title for part in self.paper.parts if (part in possible) == wanted)
            for wanted in (True, False)
        )
        lines = [
            f"{self.paper.name} can rebuild: {can or 'nothing'}. It cannot rebuild: {cannot}. Missing (.csv or .xlsx):"
        ]
        return "\n".join(lines + [f"  {self.data / name}: {sources.HOW_TO_GET[name]}" for name in missing])

    def read(self, **files: str) -> Any:
        return _read(tuple((name, self.path(file)) for name, file in files.items()))

    def path(self, file: str) -> Path:
        return sources.locate(self.data, file) or self.data / file

    def triangle(self, file: str) -> pd.DataFrame:
        """One series' values, as periods by vintages."""
        return self.read(series=file).table.pivot(index="period", columns="vintage", values="value")

    def kept(self, name: str, inputs: list) -> Path:
        """Where finished work with these inputs is kept."""
        digest = hashlib.sha256(json.dumps([gdpstan.__version__, *inputs], default=str).encode()).hexdigest()
        return self.out / "fits" / f"{self.paper.name}-{name}-{digest[:8]}"

    def _settled(self, name: str, model: str, data: Any, options: dict[str, Any]) -> tuple[Path, dict[str, Any]]:
        """A fit's folder, and its full options."""
        options = {"seed": self.seed, "quiet": True} | (_QUICK if self.quick else {}) | options
        if self.quick and model == "solera":
            options |= {"sampler": "gibbs", "thin": 1}  # HMC's pilot alone would take longer.
        return self.kept(name, [model, dict(data.hashes), options]), options

    def fit(self, name: str, model: str, data: Any, **options: Any) -> gdpstan.Run:
        folder, options = self._settled(name, model, data, options)
        if not folder.exists():
            log.info("  fitting %s", name)
            gdpstan.fit(model, data, **options).save(folder, report=False)
        run = gdpstan.load(folder)
        self.check(name, run.problems)
        return run

    def backtest(self, name: str, model: str, data: Any, **options: Any) -> dict[str, pd.DataFrame]:
        folder, options = self._settled(name, model, data, options)
        log.info("  backtest %s", name)
        options["quiet"] = False  # It shows a progress bar.
        result = gdpstan.backtest(model, data, out=folder, **options)
        if unmixed := result.info["unmixed"]:
            self.check(name, [f"{len(unmixed)} of {len(result.info['refits'])} fits, at {', '.join(unmixed)}."])
        return result.tables

    def check(self, name: str, problems: list[str]) -> None:
        if problems and not self.quick:
            self.unmixed[name] = problems[0].partition(" Raise")[0]

    def compare(self, source: str, item: str, quantity: str, paper: float, ours: Any) -> None:
        self.claims.append(claims.judged(source, item, quantity, paper, ours))

    def condition(self, source: str, item: str, claim: str, ours: float, holds: bool) -> None:
        self.claims.append(Claim(source, item, "", claim, float(ours), verdict=AGREES if holds else DIFFERS))

    def not_reproduced(self, source: str, item: str, reason: str) -> None:
        self.claims.append(Claim(source, item, "", reason))

    def figure(self, name: str, title: str, plot: Any, remark: str = "") -> None:
        self.sections.append(Section(title, remark, {name: plot}))

    def run(self) -> None:
        possible = self.possible_parts()
        for i, part in enumerate(self.paper.parts, 1):
            if part in possible:
                log.info("%s, %d of %d: %s", self.paper.name, i, len(self.paper.parts), part.title)
                part.build(self)
            else:
                self.not_reproduced("Data not found", part.title, "its files are missing")
        table = claims.as_table(self.claims)
        grids = [
            Section(str(source), self.notes.get(str(source), ""), table=rows.drop(columns="source"))
            for source, rows in table.groupby("source", sort=False)
        ]
        page = Page(
            f"Replication: {self.paper.name}",
            f"{self.paper.citation} {self.tally()} {claims.RULE}",
            self.sections + grids,
            self.alerts(),
        )
        with output_folder(self.folder, overwrite=True) as stage:
            write_table(table, stage / "claims.csv")
            markdown = "\n\n".join([self.tally(), *self.alerts(), claims.as_markdown(self.claims, self.notes)])
            (stage / "claims.md").write_text(markdown, encoding="utf-8")
            page.write(stage)

    def tally(self) -> str:
        counts = [
            sum(claim.verdict == verdict for claim in self.claims)
            for verdict in (AGREES, DIFFERS, claims.NOT_REPRODUCED)
        ]
        return "Of {} comparisons, {} agree, {} differ and {} could not be made.".format(len(self.claims), *counts)

    def alerts(self) -> list[str]:
        failures = [f"Diagnostics failed for {name}: {problem}" for name, problem in self.unmixed.items()]
        return [_QUICK_WARNING] * self.quick + failures

    def __str__(self) -> str:
        lines = [self.paper.citation, as_text(claims.as_table(self.claims)), self.tally(), *self.alerts()]
        return "\n".join([*lines, f"Report: {self.folder / 'report.html'}"])
