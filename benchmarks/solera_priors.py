"""Solera's shrinkage against diffuse in real time: every third US vintage from October 2013 to July 2023.

The yardstick is the mean of GDP's and GDI's growth as they stood in July 2025. It is not the truth.
"""

import numpy as np
import pandas as pd

import gdpstan
from benchmarks.measure import compile_models, show, us_vintages
from benchmarks.us_real_time import published_growth, yardstick_growth

# A fit at the first vintage of each of the two benchmark versions, and updates in between.
_BACKTEST: dict = {"start": "1984Q1", "first_vintage": "2013-10", "as_of": "2023-07", "step": 3, "refit_every": 20}
_VINTAGES_IN_A_YEAR = 4


def gaps(name: str, triangle: pd.DataFrame, newest: pd.Series, yardstick: pd.Series) -> dict:
    """RMS gaps of each quarter's first estimate, and of that a year on. `newest` is each vintage's last period."""
    row: dict[str, object] = {"estimate": name}
    for heading, wait in (("first", 0), ("a year on", _VINTAGES_IN_A_YEAR)):
        cells = zip(newest, newest.index[wait:], strict=False)
        gap = pd.Series({period: triangle.loc[period, vintage] - yardstick[period] for period, vintage in cells})
        for suffix, own in (("", gap), (", without 2020", gap[~gap.index.str.startswith("2020")])):
            row[f"{heading}{suffix} ({len(own)})"] = np.sqrt((own**2).mean(skipna=False))
    return row | {"2020Q2 at first": triangle.loc["2020Q2", newest.index[newest == "2020Q2"][0]]}


def main() -> None:
    compile_models()
    triangles, coverage, fits = {}, [], []
    for priors in ("shrinkage", "diffuse"):
        result = gdpstan.backtest("solera", us_vintages(), priors=priors, **_BACKTEST)
        triangles[priors] = result.tables["triangle"].set_index("period")
        coverage += [{"priors": priors} | row for row in result.tables["coverage"].to_dict("records")]
        failed = ", ".join(result.info["unmixed"]) or "none"
        fits.append({"priors": priors, "fits": ", ".join(result.info["refits"]), "failed diagnostics": failed})

    gdp, gdi = published_growth("gdp"), published_growth("gdi")
    triangles |= {"GDP": gdp, "mean of GDP and GDI": (gdp + gdi) / 2}
    yardstick = yardstick_growth()
    newest = triangles["shrinkage"].apply(pd.Series.last_valid_index)
    show("Fits", fits)
    title = f"RMS gap to the yardstick (and quarters), which has {yardstick['2020Q2']:.1f} for 2020Q2"
    show(title, [gaps(name, triangle, newest, yardstick) for name, triangle in triangles.items()])
    show("Coverage", coverage)


if __name__ == "__main__":
    main()
