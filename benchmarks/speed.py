"""Real-time work with the monthly model, beside release dccd355 and statsmodels' DynamicFactorMQ.

Usage: python -m benchmarks.speed [ROW ...] [--release CHECKOUT] [--keep FOLDER]

Each command's results and cost are kept in the folder, so rows can be run singly and share their baselines.
Empty it after a change to the code.
"""

import argparse
import json
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import gdpstan
from benchmarks.measure import ROOT, TWELVE_INDICATORS, Cost, checkout, command, cost_of, data, show, us_vintages

RELEASE = "dccd355"
_WIDE = "monthly/us_wide_vintages.csv.gz"
_TWELVE = ["--indicators", TWELVE_INDICATORS]
_JANUARY_2019 = ["--as-of=2019-01-31"]
_TWO_YEARS = ["--first-vintage=2017-01", "--as-of=2018-12-31", "--refit-every=1000"]
# There are two vintages a month: the measures' in its middle, and the indicators' on its last day.
_HISTORY = ["--first-vintage=2005-01", "--refit-every=48"]
_LAPLACE = ["--sampler=laplace"]
_AS_DIFFERENCES = ["UNRATE", "AWHMAN"]

Row = dict[str, object]


@dataclass(frozen=True)
class Bench:
    folder: Path
    release: Path  # A checkout of the release.

    def cost(self, name: str, verb: str, arguments: Sequence[str], code: Path = ROOT) -> Cost:
        """That of one command on the US data from 1985, whose results go to the folder `name`."""
        record = self.folder / f"{name}.json"
        if not record.exists():
            sources = ["monthly", *us_vintages(), data(_WIDE), "--start=1985Q1"]
            _compile(code, self.folder / "compiling")
            shutil.rmtree(self.folder / name, ignore_errors=True)  # A backtest would resume, and seem quick.
            cost = cost_of(verb, *sources, *arguments, "--out", self.folder / name, code=code)
            record.write_text(json.dumps(asdict(cost)))
        return Cost(**json.loads(record.read_text()))

    def row(self, name: str, verb: str, arguments: Sequence[str], baseline: Cost | None = None) -> Row:
        cost = self.cost(name, verb, arguments)
        row = _row(name, cost) | {"diagnostics": _verdict(self.folder / name)}
        return row | ({f"share of {RELEASE}": cost.processor_seconds / baseline.processor_seconds} if baseline else {})

    def release_row(self, name: str, verb: str, arguments: Sequence[str]) -> tuple[Row, Cost]:
        name = f"{name}-{RELEASE}"
        cost = self.cost(name, verb, arguments, self.release)
        return _row(name, cost) | {"diagnostics": _verdict(self.folder / name)}, cost


@cache
def _compile(code: Path, out: Path) -> None:
    """A tiny fit of the variant that will be timed, so that no compiling is."""
    sources = [*us_vintages(), data(_WIDE), "--indicators=PAYEMS,INDPRO", "--start=2005Q1", "--as-of=2012-01"]
    command("fit", "monthly", *sources, "--chains=1", "--warmup=5", "--draws=4", "--out", out, "--overwrite", code=code)


def _row(name: str, cost: Cost) -> Row:
    memory = {"MB": round(cost.megabytes)} if cost.megabytes else {}
    return {"work": name, "seconds": cost.seconds, "processor seconds": cost.processor_seconds} | memory


def _verdict(folder: Path) -> str:
    if (folder / "run.json").exists():
        return "failed" if json.loads((folder / "run.json").read_text())["diagnostics"]["problems"] else "passed"
    passed = [bool(pd.read_csv(block, usecols=["mixed"])["mixed"].all()) for block in folder.glob("blocks/*.csv")]
    return "passed" if all(passed) else f"failed in {passed.count(False)} of {len(passed)} blocks"


# DynamicFactorMQ, at its defaults: one AR(1) factor, AR(1) errors, and the EM algorithm.


@cache
def _growth_by_vintage(measure: str) -> pd.DataFrame:
    table = gdpstan.read(data(f"us/{measure}_vintages.csv")).table
    return 400 * table.pivot(index="period", columns="vintage", values="value").apply(np.log).diff()


@cache
def _indicator_vintages() -> pd.DataFrame:
    table = pd.read_csv(data(_WIDE))
    return table[table["series"].isin(TWELVE_INDICATORS.split(","))].sort_values("vintage", kind="stable")


def _known_at(month: pd.Period) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The indicators' changes and the measures' growth, as they stood on the month's last day."""
    table = _indicator_vintages()
    latest = table[table["vintage"] <= str(month.asfreq("D"))].drop_duplicates(["series", "period"], keep="last")
    levels = latest.pivot(index="period", columns="series", values="value")
    months = levels.apply(np.log).diff()
    months[_AS_DIFFERENCES] = levels[_AS_DIFFERENCES].diff()
    months.index = pd.PeriodIndex(months.index, freq="M")
    quarters = pd.DataFrame({name: _growth_by_vintage(name)[str(month)] for name in ("gdp", "gdi")})
    quarters = quarters.loc["1985Q1":].dropna(how="all")
    quarters.index = pd.PeriodIndex(quarters.index, freq="Q")
    return months.dropna(axis="columns", how="all"), quarters


def _dynamic_factor(months: pd.PeriodIndex, refit_every: int) -> tuple[pd.Series, Cost]:
    """Its first estimate of each whole quarter, as the mean of GDP's and GDI's. Reading is not timed."""
    known = [_known_at(month) for month in months]
    started = time.perf_counter()
    processor_started = time.process_time()
    estimates: dict[str, float] = {}
    for number, (month, (indicators, measures)) in enumerate(zip(months, known, strict=True)):
        if number % refit_every == 0:
            fitted = DynamicFactorMQ(indicators, endog_quarterly=measures).fit(disp=False)
            columns = indicators.columns
            results = fitted
        else:
            results = fitted.apply(indicators[columns], endog_quarterly=measures)
        quarter = month.asfreq("Q") - 1
        last_month = quarter.asfreq("M")
        prediction = results.get_prediction(last_month, last_month, information_set="smoothed").predicted_mean
        estimates.setdefault(str(quarter), prediction[["gdp", "gdi"]].to_numpy().mean())
    return pd.Series(estimates), Cost(time.perf_counter() - started, time.process_time() - processor_started, 0)


def _months(first: str, last: str) -> pd.PeriodIndex:
    return pd.period_range(first, last, freq="M")


def _gaps(exact: pd.DataFrame, approximate: pd.DataFrame) -> Row:
    """How far Laplace's nowcasts and their bands lie from HMC's."""
    gaps = (approximate[["mean", "q05", "q95"]] - exact[["mean", "q05", "q95"]]).pow(2).mean().pow(0.5)
    return {f"RMS gap, {name}": gap for name, gap in gaps.items()} | {
        "ratio of sds": (approximate["sd"] / exact["sd"]).mean()
    }


# The rows.


def fit(bench: Bench) -> list[Row]:
    release, baseline = bench.release_row("fit", "fit", _TWELVE + _JANUARY_2019)
    return [
        release,
        bench.row("fit", "fit", _TWELVE + _JANUARY_2019, baseline),
        bench.row("fit-laplace", "fit", _TWELVE + _JANUARY_2019 + _LAPLACE, baseline),
        _row("fit-DynamicFactorMQ", _dynamic_factor(_months("2019-01", "2019-01"), 1)[1]),
    ]


def backtest(bench: Bench) -> list[Row]:
    release, baseline = bench.release_row("backtest", "backtest", _TWELVE + _TWO_YEARS)
    exact = bench.row("backtest", "backtest", _TWELVE + _TWO_YEARS, baseline)
    approximate = bench.row("backtest-laplace", "backtest", _TWELVE + _TWO_YEARS + _LAPLACE, baseline)
    nowcasts = [pd.read_csv(bench.folder / name / "nowcasts.csv") for name in ("backtest", "backtest-laplace")]
    return [
        release,
        exact,
        approximate | _gaps(*nowcasts),
        _row("backtest-DynamicFactorMQ", _dynamic_factor(_months("2017-01", "2018-12"), 1000)[1]),
    ]


def twenty(bench: Bench) -> list[Row]:
    return [bench.row("twenty", "fit", _JANUARY_2019)]


def _nowcasts(folder: Path) -> pd.DataFrame:
    """Each quarter's bands from 2005 to 2019, a month after its end, when the files do not yet hold its advance.

    Those from a fit that failed its diagnostics are left out.
    """
    summary = json.loads((folder / "summary.json").read_text())
    table = pd.read_csv(folder / "nowcasts.csv")
    last_fit = np.array(summary["refits"])[np.searchsorted(summary["refits"], table["vintage"], side="right") - 1]
    table = table[(table["month"] == 1) & ~np.isin(last_fit, summary["unmixed"])]
    return table.groupby("period").last().loc["2005Q1":"2019Q4"]


def _scores(bands: pd.DataFrame) -> Row:
    """Against the mean of GDP's and GDI's growth as they stood in July 2025, which is not the truth."""
    outcome = ((_growth_by_vintage("gdp") + _growth_by_vintage("gdi")) / 2)["2025-07"][bands.index]
    scores: Row = {"quarters": len(bands), "RMS error": np.sqrt(((bands["mean"] - outcome) ** 2).mean())}
    if "q05" in bands:
        scores["inside 90%"] = outcome.between(bands["q05"], bands["q95"]).mean()
        scores["its width"] = (bands["q95"] - bands["q05"]).mean()
    return scores


def history(bench: Bench) -> list[Row]:
    exact_row = bench.row("history", "backtest", _TWELVE + _HISTORY)
    approximate_row = bench.row("history-laplace", "backtest", _TWELVE + _HISTORY + _LAPLACE)
    exact = _nowcasts(bench.folder / "history")
    approximate = _nowcasts(bench.folder / "history-laplace")
    exact, approximate = exact.align(approximate, join="inner")
    estimates, cost = _dynamic_factor(_months("2005-01", "2025-07"), 24)
    rival = estimates[exact.index].to_frame("mean")
    return [
        exact_row | _scores(exact),
        approximate_row | _scores(approximate) | _gaps(exact, approximate),
        _row("history-DynamicFactorMQ", cost) | _scores(rival),
    ]


ROWS: dict[str, Callable[[Bench], list[Row]]] = {row.__name__: row for row in (fit, backtest, twenty, history)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--release", type=Path, help=f"a checkout of {RELEASE} (default: one made by git)")
    parser.add_argument("--keep", type=Path, default=ROOT / "build" / "speed")
    given = parser.parse_args()
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    given.keep.mkdir(parents=True, exist_ok=True)
    bench = Bench(given.keep.resolve(), (given.release or checkout(RELEASE, given.keep)).resolve())
    for name in given.rows or ROWS:
        show(name, ROWS[name](bench))


if __name__ == "__main__":
    main()
