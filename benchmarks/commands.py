"""Whole commands against their targets. Usage: python -m benchmarks.commands [PART ...]"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import gdpstan
from benchmarks.measure import best_seconds, command, compile_models, data, show, us_vintages


def _row(what: str, target: str, measured: tuple[float, float]) -> dict:
    return {"what": what, "target": target, "seconds": measured[0], "MB": round(measured[1]) or ""}


def _small_things(scratch: Path) -> list[dict]:
    def python(*arguments: str) -> float:
        return best_seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 5)

    workbook = data("layouts/routputMvQd.xlsx")
    return [
        _row("`gdpstan --help`", "0.3 s", (python("-m", "gdpstan", "--help"), 0)),
        _row("baseline: Python doing nothing", "", (python("-c", "pass"), 0)),
        _row("read the 725-vintage workbook", "2 s", (best_seconds(lambda: gdpstan.read(workbook), 1), 0)),
        _row(
            "baseline: its cells alone, by pandas",
            "",
            (best_seconds(lambda: pd.read_excel(workbook, engine="calamine"), 1), 0),
        ),
    ]


def _fits(scratch: Path) -> list[dict]:
    rows = [
        _row(
            f"`fit {model}`, bundled example",
            target,
            command("fit", model, "--out", scratch / f"example-{model}"),
        )
        for model, target in {"gdpplus": "15 s, 500 MB", "solera": "60 s"}.items()
    ]
    for periods, target in {200: "", 2000: "10 x the row above"}.items():
        gdpstan.simulate("gdpplus", periods=periods).save(folder := scratch / f"simulated-{periods}")
        rows.append(
            _row(
                f"`fit gdpplus`, {periods} simulated quarters",
                target,
                command("fit", "gdpplus", folder / "data.csv", "--out", folder / "run"),
            )
        )
    return rows


def _updates(scratch: Path) -> list[dict]:
    rows = []
    for model, start, target in [
        ("gdpplus", "1960Q1", "5 s"),
        ("news-noise", "2002Q4", "5 s"),
        ("solera", "1984Q1", "30 s"),
    ]:
        run = scratch / f"before-{model}"
        fit = command("fit", model, *us_vintages(), "--start", start, "--as-of", "2019-05", "--out", run)
        update = command("update", run, *us_vintages(), "--as-of", "2019-06", "--out", scratch / f"after-{model}")
        rows += [
            _row(f"`update` {model}, one US release", target, update),
            _row("baseline: its fit", "", fit),
        ]
    return rows


def _backtests(scratch: Path) -> list[dict]:
    rows = []
    for first, target in {"2018-01": "", "2012-01": "memory as above"}.items():
        arguments = "--start=1960Q1", f"--first-vintage={first}", "--as-of=2019-12", f"--out={scratch / first}"
        rows.append(
            _row(
                f"`backtest gdpplus`, {first} to 2019-12",
                target,
                command("backtest", "gdpplus", *us_vintages(), *arguments),
            )
        )
    return rows


def _refits(scratch: Path) -> list[dict]:
    paper = "--start=2002Q4", "--first-vintage=2014-01", "--as-of=2019-07", "--step=3", "--refit-every=1"
    measured = command("backtest", "news-noise", *us_vintages(), *paper, "--out", scratch / "refits")
    return [_row("`backtest news-noise`, the paper's 23 refits", "600 s", measured)]


def main(parts: list[str]) -> None:
    compile_models()
    every = {"small": _small_things, "fits": _fits, "updates": _updates, "backtests": _backtests, "refits": _refits}
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or every:
            show(f"Commands, once compiled: {part}", every[part](Path(scratch)))


if __name__ == "__main__":
    main(sys.argv[1:])
