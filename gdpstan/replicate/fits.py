"""A replication's fits: kept on disk under a key of all that made them, and each with its diagnostics."""

import hashlib
import json
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import gdpstan
from gdpstan import bundled
from gdpstan.workflow.output import check_output

log = logging.getLogger(__name__)

_PACKAGE = Path(gdpstan.__file__).parent
_MAKE_NO_FITS = {"replicate", "report", "report.py", "cli"}
_QUICK = {"chains": 2, "warmup": 100, "draws": 30}


def fitting_code() -> list[Path]:
    """Every file whose edit could change a fit."""
    python = [file for file in _PACKAGE.rglob("*.py") if _MAKE_NO_FITS.isdisjoint(file.relative_to(_PACKAGE).parts)]
    stan = [file for file in bundled.STAN.rglob("*") if file.suffix in (".stan", ".hpp")]
    return [*python, _PACKAGE / "replicate/regime_switching.py", *stan, *bundled.EXAMPLES.glob("*.toml")]


@cache
def code_digest() -> list[str]:
    return sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in fitting_code())


@dataclass
class Fit:
    """What a claim can rest on. `problems` are the diagnostics that failed, and `first_problems` those of an
    earlier attempt."""

    name: str
    prior: str
    problems: list[str]
    run: Any = None
    first_problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Backtest:
    tables: dict[str, pd.DataFrame]
    refits: dict[str, Fit]  # For each vintage, the fit whose parameters it uses.

    def behind(self, vintages: Any) -> list[Fit]:
        return [self.refits[vintage] for vintage in vintages]


def _longer(settings: dict[str, Any], divergences: int) -> dict[str, Any]:
    """The one repeat: chains twice as long, with smaller steps if any diverged."""
    longer = {name: 2 * settings[name] for name in ("warmup", "draws")}
    return longer | ({"adapt_delta": 1 - (1 - settings["adapt_delta"]) / 5} if divergences else {})


class Fits:
    def __init__(self, folder: Path, paper: str, seed: int, quick: bool) -> None:
        self.folder, self.paper, self.seed, self.quick = folder, paper, seed, quick
        self.made: dict[str, Fit] = {}

    def kept(self, name: str, inputs: list) -> Path:
        """Where finished work with these inputs and today's code is kept."""
        digest = hashlib.sha256(json.dumps([code_digest(), *inputs], default=str).encode()).hexdigest()
        return self.folder / f"{self.paper}-{name}-{digest[:12]}".replace(", ", "-").replace(" ", "-")

    def fit(self, name: str, model: str, data: Any, prior: str = "", **options: Any) -> Fit:
        """`prior` describes priors that have no name."""
        options = self._completed(model, options)

        def attempt(changes: dict[str, Any]) -> tuple[gdpstan.Run, list[str], dict[str, Any]]:
            run = self._run(name, model, data, options | changes)
            if options.get("sampler") == "mle" or self.quick:
                return run, run.problems, {}
            return run, run.problems, _longer(run.info["sampler"], run.info["diagnostics"]["divergences"])

        return self.repeating(name, prior or options.get("priors", "none"), attempt)

    def repeating(self, name: str, prior: str, attempt: Callable[[dict], tuple[Any, list[str], dict]]) -> Fit:
        """`attempt` takes changes to its settings, and returns its result, its problems, and the changes for a
        repeat."""
        if name not in self.made:
            run, problems, longer = attempt({})
            fit = Fit(name, prior, problems, run)
            if problems and longer:
                run, later_problems, _ = attempt(longer)
                fit = Fit(name, prior, later_problems, run, problems)
            self.made[name] = fit
        return self.made[name]

    def backtest(self, name: str, model: str, data: Any, **options: Any) -> Backtest:
        options = self._completed(model, options) | {"forecast": 0, "quiet": False}  # It shows a progress bar.
        log.info("  backtest %s", name)
        result = gdpstan.backtest(model, data, out=self.kept(name, [model, dict(data.hashes), options]), **options)
        refits = {}
        for vintage in result.info["vintages"]:
            if vintage in result.info["refits"]:
                problems = ["A backtest does not repeat its fits."] * (vintage in result.info["unmixed"])
                fit = Fit(f"{name} at {vintage}", options["priors"], problems)
                self.made[fit.name] = fit
            refits[vintage] = fit
        return Backtest(result.tables, refits)

    def _completed(self, model: str, options: dict[str, Any]) -> dict[str, Any]:
        # No paper gives extreme periods a shock of their own.
        common = {"seed": self.seed, "quiet": True, "volatile": "none"}
        if self.quick and options.get("sampler") != "mle":
            # Solera's search for an HMC metric alone would take longer.
            common |= _QUICK | ({"sampler": "gibbs", "thin": 1} if model == "solera" else {})
        return common | options

    def _run(self, name: str, model: str, data: Any, options: dict[str, Any]) -> gdpstan.Run:
        folder = self.kept(name, [model, dict(data.hashes), options])
        if not (folder / "run.json").is_file():
            check_output(folder, False)
            log.info("  fitting %s", name)
            gdpstan.fit(model, data, **options).save(folder, report=False)
        return gdpstan.load(folder)
