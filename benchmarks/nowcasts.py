"""Each US quarter from 2005 to 2019, as seen on the last day of the month after it, without its advance estimate.

The measures' snapshots are of mid-month, so on that day they do not yet hold the advance estimate. Each model is
fitted every two years, and takes newer data at those parameters in between.
"""

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import gdpstan
from benchmarks.measure import US_INDICATORS, compile_models, data, show, us_monthly, us_vintages
from benchmarks.us_real_time import backtest_runs, published_growth, yardstick_growth
from gdpstan.analysis.moment_tests import Moments

_QUARTERS = {
    str((quarter.asfreq("M") + 1).asfreq("D")): str(quarter)
    for quarter in pd.period_range("2005Q1", "2019Q4", freq="Q")
}
_REFIT_EVERY = 8


def _ours(model: str, files: list[str], table: str, **options: str) -> pd.DataFrame:
    rows = {}
    for day, run in backtest_runs(model, files, list(_QUARTERS), _REFIT_EVERY, **options):
        quarter, seen = _QUARTERS[day], run.tables["data"].query("series == 'gdp'")["period"]
        assert pd.PeriodIndex(seen, freq="Q").max() < pd.Period(quarter), "the advance estimate was seen"
        rows[quarter] = run.tables[table].set_index("period").loc[quarter].to_dict() | {"failed": bool(run.problems)}
    return pd.DataFrame.from_dict(rows, orient="index")


def _dynamic_factor() -> pd.Series:
    """statsmodels' defaults: one AR(1) factor, and AR(1) errors. Its estimate is the mean of GDP's and GDI's."""
    table = gdpstan.read(data("monthly/us_indicator_vintages.csv")).table
    growth, nowcasts = {name: published_growth(name) for name in ("gdp", "gdi")}, {}
    for i, (day, quarter) in enumerate(_QUARTERS.items()):
        known = table[table["vintage"] <= day].sort_values("vintage").groupby(["period", "series"])["value"].last()
        months = 1200 * np.log(known.unstack()[US_INDICATORS.split(",")]).diff().loc["1985-01":]
        quarters = pd.DataFrame({name: own[day[:7]] for name, own in growth.items()}).loc["1985Q1":].dropna(how="all")
        months.index, quarters.index = pd.PeriodIndex(months.index, freq="M"), pd.PeriodIndex(quarters.index, freq="Q")
        if i % _REFIT_EVERY == 0:
            fitted = DynamicFactorMQ(months, endog_quarterly=quarters).fit(disp=False)
        last_month, now = pd.Period(quarter).asfreq("M"), fitted.apply(months, endog_quarterly=quarters)
        prediction = now.get_prediction(last_month, last_month, information_set="smoothed").predicted_mean
        nowcasts[quarter] = prediction[list(growth)].to_numpy().mean()
    return pd.Series(nowcasts)


def _survey() -> pd.Series:
    medians = pd.read_excel(data("published/spf_median_growth.xlsx"), "RGDP", engine="calamine")
    quarters = medians["YEAR"].astype(int).astype(str) + "Q" + medians["QUARTER"].astype(int).astype(str)
    return 100 * np.log1p(medians["drgdp2"].set_axis(quarters) / 100)


def main() -> None:
    compile_models()
    ours = {
        "monthly": _ours("monthly", us_monthly(), "quarters", indicators=US_INDICATORS, start="1985Q1"),
        "gdpplus's forecast": _ours("gdpplus", us_vintages(), "forecast", start="1985Q1"),
    }
    nowcasts = {name: own["mean"] for name, own in ours.items()}
    nowcasts |= {"DynamicFactorMQ": _dynamic_factor(), "Survey of Professional Forecasters": _survey()}
    yardstick, rows = yardstick_growth()[list(_QUARTERS.values())], []
    errors = pd.DataFrame(nowcasts).loc[yardstick.index].sub(yardstick, axis=0)
    for name, own in errors.items():
        row = {"nowcast": name, "quarters": own.count(), "RMS": np.sqrt((own**2).mean()), "mean error": own.mean()}
        row["RMS from 2010"] = np.sqrt((own["2010":] ** 2).mean())
        if name != "monthly":
            gain, error = Moments((own**2 - errors["monthly"] ** 2).to_numpy(), np.arange(len(own))).mean()[:2]
            row["mean square less monthly's"] = f"{gain:+.2f} (se {error:.2f})"
        if name in ours:
            row["inside 90%"] = yardstick.between(ours[name]["q05"], ours[name]["q95"]).mean()
            row["from failed fits"] = ours[name]["failed"].sum()
        rows.append(row)
    show("Errors against the mean of GDP and GDI in July 2025", rows)
    worst = errors.loc[errors["monthly"].abs().nlargest(5).index].assign(yardstick=yardstick)
    show("The monthly model's largest errors", worst.reset_index().to_dict("records"))


if __name__ == "__main__":
    main()
