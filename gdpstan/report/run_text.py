"""A run in a few lines of text."""

import pandas as pd

from gdpstan.analysis.results import Results
from gdpstan.data.units import describe_convention
from gdpstan.report.tables import as_text

BAND = ["q05", "q50", "q95"]
_RECENT = 6
_MOST_PARAMETERS = 24


def lead(run: Results) -> str:
    info, panel = run.info, run.info["panel"]
    variant = f", {info['options']['variant']} variant" if "variant" in info["options"] else ""
    data = "simulated numbers" if info["is_simulated"] else "numbers"
    names = ", ".join(dict.fromkeys(row.rpartition("@")[0] or row for row in panel["rows"]))
    updated = f" Updated at parameters fitted through {info['fitted_through']}." if "fitted_through" in info else ""
    sample = f"{len(run.tables['data']):,} {data} of {names}, {panel['start']} to {panel['end']}"
    convention = describe_convention("compounded" if info["is_compounded"] else "log", panel["frequency"])
    marked = f" Marked volatile: {', '.join(panel['volatile'])}." if panel.get("volatile") else ""
    return f"{info['title']}{variant}: {sample}. Growth is {convention}.{marked}{updated}"


def diagnosis(run: Results) -> str:
    found, sampler = run.info["diagnostics"], run.info["sampler"]
    if sampler["name"] == "mle":
        figures = (
            f"maximum log-likelihood {found['log_likelihood']:.2f}, from {found['starts_at_maximum']} of "
            f"{found['starts']} starts; bands leave out parameter uncertainty"
        )
    else:
        seconds = run.info["timings"]["sampling"]
        figures = f"{sampler['name']}, {sampler['chains']} x {sampler['draws']} draws in {seconds:.1f} s"
        if "max_rhat" in found:
            figures += f"; R-hat at most {found['max_rhat']:.3f}, bulk ESS at least {found['min_ess_bulk']:.0f}"
        figures += f", {found['divergences']} divergences" if "divergences" in found else ""
        figures += f", {found['acceptance']:.0%} accepted" if "acceptance" in found else ""
    return f"Diagnostics {'FAILED' if found['problems'] else 'passed'}: {figures}."


def recent(run: Results, count: int) -> pd.DataFrame:
    table = run.tables["estimate"].merge(run.tables["negative_growth"], on="period")
    return table[["period", *BAND, "p_negative", "p_negative_twice"]].tail(count)


def largest_contributions(run: Results, count: int) -> pd.DataFrame:
    table = run.tables["contributions"]
    last = table[table["period"] == run.tables["changes"]["period"].iloc[-1]]
    return last.sort_values("contribution", key=abs, ascending=False).head(count)


def run_summary(run: Results) -> str:
    blocks = {"True growth, % at an annual rate": recent(run, _RECENT)}
    if "sectors" in run.tables:
        level = run.tables["level"][["period", *BAND]]
        blocks["True GDP, base period = 100"] = level.iloc[:: max(1, (len(level) - 1) // (_RECENT - 1))]
    if "forecast" in run.tables:
        blocks["Forecast"] = run.tables["forecast"][list(recent(run, 1))]
    if "changes" in run.tables:
        blocks["What moved"] = run.tables["changes"]
        blocks["Largest contributions to the last period"] = largest_contributions(run, 8)
    else:
        parameters, heading = run.tables["parameters"][["parameter", *BAND, "rhat", "ess_bulk"]], "Parameters"
        if len(parameters) > _MOST_PARAMETERS:
            parameters, heading = parameters.head(12), f"Parameters (the first 12 of {len(parameters)})"
        blocks[heading] = parameters
    if "prior_influence" in run.tables:
        blocks["What decided the size of the errors"] = run.tables["prior_influence"]
    parts = [
        f"{heading}\n{as_text(table) if len(table) else '  No number is new or revised.'}"
        for heading, table in blocks.items()
    ]
    closing = [diagnosis(run), *run.info["diagnostics"]["problems"]]
    closing += run.info["warnings"]
    return "\n\n".join([lead(run), *parts, "\n".join(closing)])
