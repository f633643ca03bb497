"""Every model's US backtest, scored side by side. Usage: python -m benchmarks.track_record FOLDER [NAME ...]

Each backtest is a plain `gdpstan backtest`, kept in FOLDER/NAME, so a second run repeats no fit. The tables are then
cut to the quarters from 2005 to 2019. The outcome is the mean of GDP and GDI as they stood in July 2025.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.measure import TWELVE_INDICATORS, command, data, show, us_vintages
from gdpstan.analysis.accuracy import score_tables
from gdpstan.analysis.rivals import MODEL
from gdpstan.analysis.standings import ScoredBacktest, compare_backtests
from gdpstan.data.periods import QUARTERLY
from gdpstan.workflow.backtest_folder import read_scored

_MONTHS = [-1, 0, 1, 2, 4, 14]
_FORECASTS = {"survey": "spf_median_growth.xlsx", "nyfed": "nyfed_nowcasts.csv", "greenbook": "greenbook.csv"}


def backtests() -> dict[str, list[str]]:
    """The arguments of each, by its name."""
    quarterly = [*us_vintages(), "--refit-every=48"]
    indicators = [data("monthly/us_wide_vintages.csv.gz"), f"--indicators={TWELVE_INDICATORS}"]
    return {
        "monthly": ["monthly", *us_vintages(), *indicators, "--start=1985Q1", "--refit-every=96"],
        "solera": ["solera", *quarterly, "--start=1984Q1"],
        "news-noise": ["news-noise", *us_vintages(), "--refit-every=24"],
        "gdpplus": ["gdpplus", *quarterly, "--start=1985Q1"],
        "gdpplus-volatility": ["gdpplus", *quarterly, "--start=1985Q1", "--stochastic-volatility"],
    }


def _by_month(scores: pd.DataFrame, column: str) -> list[dict]:
    scores = scores[(scores["outcome"] == "latest_mean") & scores["month"].isin(_MONTHS) & (scores["cases"] > 40)]
    table = scores.pivot_table(column, "forecaster", "month", sort=False).sort_index(axis="columns")
    return table.add_prefix("month ").reset_index().to_dict("records")


def _scored(out: Path, name: str, *flags: str) -> ScoredBacktest:
    if not (out / "scores.csv").exists():
        against = [f"--against={rival}={data(f'published/{file}')}" for rival, file in _FORECASTS.items()]
        command("backtest", *backtests()[name], "--as-of=2025-07", *against, *flags, "--out", out)
    return read_scored(out)


def _converged(folder: Path, name: str) -> ScoredBacktest:
    """The vintages of a fit that failed its diagnostics are repeated once, with more draws and smaller steps."""
    details, cases = _scored(folder / name, name, "--first-vintage=2005-01", "--last-vintage=2020-04")
    fit_of = pd.Series(details.refits, details.refits).reindex(details.vintages).ffill()
    still_failing = []
    for failed in details.unmixed:
        vintages = fit_of.index[fit_of == failed]
        window = [f"--first-vintage={vintages[0]}", f"--last-vintage={vintages[-1]}"]
        repeat = _scored(folder / f"{name}-{failed}", name, *window, "--draws=2000", "--adapt-delta=0.99")
        is_replaced = (cases["forecaster"] == MODEL) & cases["vintage"].isin(vintages)
        cases = pd.concat([cases[~is_replaced], repeat.cases[repeat.cases["forecaster"] == MODEL]])
        still_failing += repeat.details.unmixed
    print(f"{name}: {len(details.refits)} fits. Repeated: {details.unmixed}. Still failing: {still_failing}.")
    return ScoredBacktest(details, cases.sort_values(["period", "month"], kind="stable"))


def main(folder: Path, names: list[str]) -> None:
    cases = compare_backtests({name: _converged(folder, name) for name in names}).tables["scored"]
    scores = score_tables(cases[cases["period"].between("2005Q1", "2019Q4")], QUARTERLY, names[0])["scores"]
    titles = {
        "rms": "RMS error",
        "inside_90": "Inside the 90% band",
        "crps": "CRPS",
        "p_value": f"p-value against {names[0]}",
        "cases": "Quarters",
    }
    for column, title in titles.items():
        show(title, _by_month(scores, column))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or list(backtests()))
