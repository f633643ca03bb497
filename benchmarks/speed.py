"""Whole commands by the clock, with their reports, beside the last release and statsmodels' DynamicFactorMQ.

Usage: python -m benchmarks.speed [CASE ...] [--release CHECKOUT] [--keep FOLDER] [--seeds N] [--repeats N]

Run it on an idle machine. Every time is measured afresh. The folder keeps the commands' results, and a later run
starts its updates from the fits that it finds there.
"""

import argparse
import json
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import gdpstan
from benchmarks import race
from benchmarks.measure import RELEASE, ROOT, TWELVE_INDICATORS, Cost, checkout, cost_of, data, show, us_vintages

TODAY = "today"
_WIDE = "monthly/us_wide_vintages.csv.gz"
_LAPLACE = "--sampler=laplace"
_AS_DIFFERENCES = ["UNRATE", "AWHMAN"]
_GERMANY = race.SAMPLES["germany"]
_MOST_MEGABYTES = 700
_CLOSELY = 0.05  # Seconds between looks at the memory, where that is what is wanted.

Row = dict[str, object]
Line = Sequence[object]  # A command's arguments.


def _us() -> list[str]:
    return [*us_vintages(), data(_WIDE)]


def _us_fit(as_of: str = "2019-01-31", indicators: int = 12) -> Line:
    names = ",".join(TWELVE_INDICATORS.split(",")[:indicators])
    return ["fit", "monthly", *_us(), "--start=1985Q1", f"--as-of={as_of}", f"--indicators={names}"]


def _german_backtest(first: str, last: str) -> Line:
    window = [f"--first-vintage={first}", f"--last-vintage={last}", f"--refit-every={race.REFIT_EVERY}"]
    return ["backtest", "monthly", _GERMANY.file, _LAPLACE, *window]


@dataclass(frozen=True)
class Bench:
    folder: Path
    release: Path  # A checkout of the release.
    seeds: int
    repeats: int  # Of each short command, whose median is shown.

    def out(self, name: str, version: str = TODAY) -> Path:
        return self.folder / version / name

    def cost(self, name: str, line: Line, version: str = TODAY, interval: float | None = None) -> Cost:
        """That of one command, whose results go to the folder of this name."""
        shutil.rmtree(self.out(name, version), ignore_errors=True)  # A backtest would resume, and seem quick.
        code = ROOT if version == TODAY else self.release
        cost = cost_of(*line, "--out", self.out(name, version), code=code, interval=interval)
        print(f"{name}, {version}: {cost.seconds:.1f} s", file=sys.stderr)
        return cost

    def fitted(self, name: str, line: Line, version: str = TODAY) -> Path:
        """The folder of a fit, which is made only if it is not there."""
        if not (self.out(name, version) / "run.json").exists():
            self.cost(name, line, version)
        return self.out(name, version)

    def compared(self, work: str, target: float, runs: Sequence[tuple[str, Callable[[str], Line]]]) -> Row:
        """The median cost of these named commands, each given as a function of the version. The versions take turns.

        Watching the memory would slow them, so a further run of the first command measures that.
        """
        name, line = runs[0]
        memory = {version: self.cost(name, line(version), version, _CLOSELY).megabytes for version in (RELEASE, TODAY)}
        costs: dict[str, list[Cost]] = {RELEASE: [], TODAY: []}
        for name, line in runs:
            for version, found in costs.items():
                found.append(self.cost(name, line(version), version))
        then, now = (Cost(*np.median([astuple(cost) for cost in found], axis=0)) for found in costs.values())
        row: Row = {"work": work, "seconds": now.seconds, RELEASE: then.seconds, "ratio": now.seconds / then.seconds}
        row |= {"at most": target, "processor": now.processor_seconds, f"processor, {RELEASE}": then.processor_seconds}
        row |= {"MB": round(memory[TODAY]), f"MB, {RELEASE}": round(memory[RELEASE])}
        for version in (TODAY, RELEASE):
            failures = sum(_failed_fits(self.out(name, version)) for name in dict(runs))
            row[f"failed fits, {version}"] = failures
        return row


def _failed_fits(folder: Path) -> int:
    """How many of a run's or a backtest's fits failed their diagnostics."""
    if (folder / "run.json").exists():
        return int(bool(json.loads((folder / "run.json").read_text())["diagnostics"]["problems"]))
    return len(json.loads((folder / "summary.json").read_text())["unmixed"])


@cache
def _compile(bench: Bench, line: tuple[object, ...]) -> None:
    """A small command in both versions, so that no compiling is timed, of Stan or of Python."""
    for version in (RELEASE, TODAY):
        bench.cost("compiling", [*line, "--chains=1", "--draws=10"], version)


def _compile_monthly(bench: Bench) -> None:
    _compile(bench, tuple(_german_backtest("2006-03", "2006-04")))


# DynamicFactorMQ, at its defaults: one AR(1) factor, AR(1) errors, and the EM algorithm. Reading is not timed.


def _known_at(month: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The indicators' changes and the measures' growth, as they stood on the month's last day."""
    table = pd.read_csv(data(_WIDE)).sort_values("vintage", kind="stable")
    is_known = table["series"].isin(TWELVE_INDICATORS.split(",")) & (table["vintage"] <= f"{month}-31")
    latest = table[is_known].drop_duplicates(["series", "period"], keep="last")
    levels = latest.pivot(index="period", columns="series", values="value")
    months = levels.apply(np.log).diff()
    months[_AS_DIFFERENCES] = levels[_AS_DIFFERENCES].diff()
    months.index = pd.PeriodIndex(months.index, freq="M")

    measures = gdpstan.read(us_vintages()).table.query("vintage == @month")
    quarters = 400 * measures.pivot(index="period", columns="series", values="value").apply(np.log).diff()
    quarters = quarters.loc["1985Q1":].dropna(how="all")
    quarters.index = pd.PeriodIndex(quarters.index, freq="Q")
    return months, quarters


@cache
def _dynamic_factor() -> dict[str, float]:
    """The seconds that its `fit` takes on January's data, and its `update` to February's, with each number's news."""
    (months, quarters), (newer_months, newer_quarters) = _known_at("2019-01"), _known_at("2019-02")
    started = time.perf_counter()
    fitted = DynamicFactorMQ(months, endog_quarterly=quarters).fit(disp=False)
    between = time.perf_counter()
    newer = fitted.apply(newer_months, endog_quarterly=newer_quarters)
    # Revisions of more than a year ago are taken together, which spares it hundreds of separate parts.
    newer.news(fitted, impact_date="2019-03", impacted_variable="gdp", revisions_details_start=-12)
    return {"fit": between - started, "update": time.perf_counter() - between}


# The commands that have a target.


def hmc(bench: Bench) -> list[Row]:
    _compile_monthly(bench)
    seeds = range(1, bench.seeds + 1)
    runs = [(f"hmc-{seed}", lambda _, seed=seed: [*_us_fit(), f"--seed={seed}"]) for seed in seeds]
    return [bench.compared("A fit by HMC", 0.8, runs) | {"DynamicFactorMQ": _dynamic_factor()["fit"]}]


def laplace(bench: Bench) -> list[Row]:
    _compile_monthly(bench)
    runs = [("laplace", lambda _: [*_us_fit(), _LAPLACE])] * bench.repeats
    return [bench.compared("A fit by Laplace", 0.55, runs) | {"DynamicFactorMQ": _dynamic_factor()["fit"]}]


def _january(bench: Bench, version: str) -> Path:
    return bench.fitted("hmc-1", [*_us_fit(), "--seed=1"], version)


def update(bench: Bench) -> list[Row]:
    def line(version: str) -> Line:
        return ["update", _january(bench, version), *_us(), "--as-of=2019-02-28"]

    row = bench.compared("An update", 0.4, [("update", line)] * bench.repeats)
    return [row | {"DynamicFactorMQ": _dynamic_factor()["update"]}]


def scenario(bench: Bench) -> list[Row]:
    def line(version: str) -> Line:
        return ["scenario", _january(bench, version), "--assume=PAYEMS:2019-01:change=-200"]

    return [bench.compared("A scenario", 0.4, [("scenario", line)] * bench.repeats)]


def gdpplus(bench: Bench) -> list[Row]:
    _compile(bench, ("fit", "gdpplus"))
    return [bench.compared("`fit gdpplus`", 0.65, [("gdpplus", lambda _: ["fit", "gdpplus"])] * bench.repeats)]


def backtest(bench: Bench) -> list[Row]:
    _compile_monthly(bench)
    line = _german_backtest(*_GERMANY.vintages(race.LAST_MONTH))
    row = bench.compared("The German backtest by Laplace", 0.6, [("backtest", lambda _: line)])
    shutil.rmtree(bench.out("dfm"), ignore_errors=True)
    started = time.perf_counter()
    race.rivals_side(_GERMANY, bench.out("dfm"), {})
    return [row | {"DynamicFactorMQ": time.perf_counter() - started}]


# Memory, and ten times the job.


def _tenfold(bench: Bench, work: str, name: str, size: int, line: Callable[[int], Line]) -> Row:
    """The cost of a command at this size, and at ten times the size."""
    small, large = (bench.cost(f"{name}-{each}", line(each), interval=_CLOSELY) for each in (size, 10 * size))
    row: Row = {"work": work.format(f"{size} and {10 * size}"), "seconds": small.seconds, "seconds x10": large.seconds}
    row |= {"ratio": large.seconds / small.seconds, "MB": round(small.megabytes), "MB x10": round(large.megabytes)}
    return row


def memory(bench: Bench) -> list[Row]:
    """Much news at once, with ten indicators."""
    _compile_monthly(bench)
    run = bench.fitted("ten-indicators", [*_us_fit("2014-01-31", indicators=10), _LAPLACE])
    january = pd.Period("2014-01")

    def updated(quarters: int) -> Line:
        return ["update", run, *_us(), f"--as-of={(january + 3 * quarters).asfreq('D')}"]

    def imagined(months: int) -> Line:
        return ["scenario", run, *(f"--assume=PAYEMS:{january + month}:change=150" for month in range(months))]

    rows = [
        _tenfold(bench, "An update with {} new quarters", "quarters", 2, updated),
        _tenfold(bench, "A scenario of {} months", "months", 6, imagined),
    ]
    return [row | {"MB at most": _MOST_MEGABYTES} for row in rows]


def length(bench: Bench) -> list[Row]:
    """Long samples, which are simulated."""

    def fit(model: str, periods: int, *options: str) -> Line:
        folder = bench.out(f"simulated-{model}-{periods}")
        gdpstan.simulate(model, periods=periods).save(folder, overwrite=True)
        return ["fit", model, folder / "data.csv", *options]

    def imagined(months: int) -> Line:
        run = bench.out(f"monthly-{months}")
        last = gdpstan.load(run).tables["data"].query("series == 'jobs'")["period"].iloc[-1]
        return ["scenario", run, f"--assume=jobs:{pd.Period(last) + 1}:level=1"]

    _compile_monthly(bench)
    _compile(bench, ("fit", "gdpplus"))
    return [
        _tenfold(bench, "`fit gdpplus`, {} quarters", "gdpplus", 200, lambda size: fit("gdpplus", size)),
        _tenfold(bench, "A Laplace fit, {} months", "monthly", 360, lambda size: fit("monthly", size, _LAPLACE)),
        _tenfold(bench, "A scenario on it, {} months", "scenario", 360, imagined),
    ]


Case = Callable[[Bench], list[Row]]
TABLES: dict[str, list[Case]] = {
    "Whole commands": [hmc, laplace, update, scenario, gdpplus, backtest],
    "Ten times the job": [memory, length],
}


def main() -> None:
    names = [case.__name__ for cases in TABLES.values() for case in cases]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(names)} (default: all)")
    parser.add_argument("--release", type=Path, help=f"a checkout of {RELEASE} (default: one made by git)")
    parser.add_argument("--keep", type=Path, default=ROOT / "build" / "speed")
    parser.add_argument("--seeds", type=int, default=3, help="how many fits by HMC (default: 3)")
    parser.add_argument("--repeats", type=int, default=7, help="how many runs of each short command (default: 7)")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(names):
        parser.error(f"there is no case {min(unknown)}")
    given.keep.mkdir(parents=True, exist_ok=True)
    release = given.release or checkout(RELEASE, given.keep)
    bench = Bench(given.keep.resolve(), release.resolve(), given.seeds, given.repeats)
    for title, cases in TABLES.items():
        if rows := [row for case in cases if case.__name__ in (given.cases or names) for row in case(bench)]:
            show(title, rows)


if __name__ == "__main__":
    main()
