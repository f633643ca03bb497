"""The monthly model against published monthly GDP, and on exact days in real time.

Usage: python -m benchmarks.monthly uk
       python -m benchmarks.monthly days BACKTEST FIRST_QUARTER LAST_QUARTER

BACKTEST is the folder of a US backtest, such as the one that benchmarks.track_record makes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

import gdpstan
from benchmarks.measure import data, show, us_vintages

# Months after the quarter's last, and whether the vintage is the indicators' at that month's end, or else the measures'
# in its middle.
_DAYS = {
    "the quarter's end": (0, True),
    "before the advance": (1, True),
    "with the advance": (2, False),
    "with the third release": (4, False),
}


def uk() -> None:
    """The ONS's monthly GDP is withheld. The quarters are its means, and the sectors are three of its parts."""
    months = pd.read_csv(data("monthly/uk_monthly_gdp.csv")).query("period < '2020'")
    quarters = pd.read_csv(data("monthly/uk_quarterly_gdp.csv")).query("period < '2020'")
    run = gdpstan.fit("monthly", [quarters, months.drop(columns="gdp")], quiet=True)
    official = 1200 * months.set_index("period")["gdp"].apply(np.log).diff().dropna()
    ours = run.estimate.set_index("period").reindex(official.index).dropna()
    official = official[ours.index]
    spline = CubicSpline(3 * quarters.index + 1, np.log(quarters["gdp"]))(months.index)
    smooth = pd.Series(spline, months["period"]).diff()
    row = {
        "months": len(ours),
        "converged": not run.problems,
        "correlation": f"{ours['mean'].corr(official):.3f}",
        "baseline: a spline's": f"{smooth.corr(official):.3f}",
        "inside 50%": official.between(ours["q25"], ours["q75"]).mean(),
        "inside 90%": official.between(ours["q05"], ours["q95"]).mean(),
    }
    show("UK to 2019, against the ONS's monthly growth", [row])


def _published_growth() -> pd.DataFrame:
    """By series and period, with a column for each vintage."""
    levels = gdpstan.read(us_vintages()).table.pivot(index=["series", "period"], columns="vintage", values="value")
    return 400 * levels.apply(np.log).groupby("series").diff()


def _standing(table: pd.DataFrame, vintages: pd.Series) -> pd.DataFrame:
    """Each period's row as it stood at that period's vintage, if it had one then."""
    every = np.sort(table["vintage"].unique())
    latest = every[np.searchsorted(every, vintages, side="right") - 1]
    wanted = pd.DataFrame({"period": vintages.index, "vintage": latest})
    return table.merge(wanted).set_index("period")


def _inside(bands: pd.DataFrame, outcome: pd.Series) -> float:
    return float(outcome[bands.index].between(bands["q05"], bands["q95"]).mean())


def days(folder: Path, first: str, last: str) -> None:
    """The outcomes are the figures of July 2025, and GDP's first."""
    entries = pd.concat([pd.read_csv(block, dtype={"vintage": str}) for block in sorted(folder.glob("blocks/*.csv"))])
    estimates = entries[entries["kind"] == "quarters"]
    of_gdp = entries[(entries["kind"] == "official_figures") & (entries["measure"] == "gdp")]
    growth = _published_growth()
    latest = growth["2025-07"].unstack("series")
    first_figure = growth.bfill(axis="columns").iloc[:, 0].unstack("series")["gdp"]

    quarters = pd.period_range(first, last, freq="Q")
    rows = []
    for title, (months, is_month_end) in _DAYS.items():
        month = quarters.asfreq("M") + months
        vintages = pd.Series(month.asfreq("D").astype(str) if is_month_end else month.astype(str), quarters.astype(str))
        bands = _standing(estimates, vintages)
        errors = bands["mean"] - latest.mean(axis="columns")[bands.index]
        row = {
            "day": title,
            "quarters": len(bands),
            "RMS": f"{np.sqrt((errors**2).mean()):.3f}",
            "bias": errors.mean(),
            "inside 90%": _inside(bands, latest.mean(axis="columns")),
            "eventual GDP inside 90%": _inside(
                _standing(of_gdp[of_gdp["stage"] == "eventual"], vintages), latest["gdp"]
            ),
        }
        if months <= 1:
            row["first GDP inside 90%"] = _inside(_standing(of_gdp[of_gdp["stage"] == "first"], vintages), first_figure)
        rows.append(row)
    show(f"US, {first} to {last}, against the mean of GDP and GDI. Every fit passed: {entries['mixed'].all()}", rows)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["uk"]:
            uk()
        case ["days", backtest, first_quarter, last_quarter]:
            days(Path(backtest), first_quarter, last_quarter)
        case _:
            sys.exit(__doc__)
