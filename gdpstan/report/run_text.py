"""A run in a few lines of text."""

import pandas as pd

from gdpstan.analysis.details import Details
from gdpstan.analysis.results import CommonTables, Results
from gdpstan.data.rows import Row
from gdpstan.data.units import describe_convention
from gdpstan.report.presentation import BAND, Presentation
from gdpstan.report.tables import as_text

_RECENT = 6
_MOST_PARAMETERS = 24
_CONTRIBUTIONS = 8


def lead(run: Results) -> str:
    details, panel = run.details, run.details.panel
    variant = f", {details.options['variant']} variant" if "variant" in details.options else ""
    numbers = f"{len(run.common.data):,} {'simulated numbers' if details.is_simulated else 'numbers'}"
    measures = dict.fromkeys(
        row if row in details.options["measures"] else Row.parse(row).measure for row in panel.rows
    )
    sentences = [
        f"{details.title}{variant}: {numbers} of {', '.join(measures)}, {panel.start} to {panel.end}.",
        f"Growth is {describe_convention(details.convention, panel.frequency)}.",
    ]
    if details.volatile_spans:
        sentences.append(f"Marked volatile: {', '.join(details.volatile_spans)}.")
    if details.fitted_through:
        sentences.append(f"Updated at parameters fitted through {details.fitted_through}.")
    return " ".join(sentences)


def diagnosis(details: Details) -> str:
    found, sampler = details.diagnostics, details.sampler
    if sampler.name == "mle":
        figures = (
            f"maximum log-likelihood {found.log_likelihood:.2f}, from {found.starts_at_maximum} of "
            f"{found.starts} starts; bands leave out parameter uncertainty"
        )
    else:
        figures = f"{sampler.name}, {sampler.chains} x {sampler.draws} draws in {details.timings.sampling:.1f} s"
        if found.max_rhat is not None:
            figures += f"; R-hat at most {found.max_rhat:.3f}, bulk ESS at least {found.min_ess_bulk:.0f}"
        if found.divergences is not None:
            figures += f", {found.divergences} divergences"
        if found.acceptance is not None:
            figures += f", {found.acceptance:.0%} accepted"
    return f"Diagnostics {'FAILED' if found.problems else 'passed'}: {figures}."


def recent(tables: CommonTables, count: int) -> pd.DataFrame:
    table = tables.estimate.merge(tables.negative_growth, on="period")
    return table[["period", *BAND, "p_negative", "p_negative_twice"]].tail(count)


def _what_moved(changes: pd.DataFrame, contributions: pd.DataFrame) -> dict[str, pd.DataFrame]:
    last = contributions[contributions["period"] == changes["period"].iloc[-1]]
    largest = last.sort_values("contribution", key=abs, ascending=False).head(_CONTRIBUTIONS)
    return {"What moved": changes, "Largest contributions to the last period": largest}


def _parameters(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    table = table[["parameter", *BAND, "rhat", "ess_bulk"]]
    if len(table) > _MOST_PARAMETERS:
        return {f"Parameters (the first 12 of {len(table)})": table.head(12)}
    return {"Parameters": table}


def run_summary(run: Results, own: Presentation) -> str:
    details, tables = run.details, run.common
    blocks = {"True growth, % at an annual rate": recent(tables, _RECENT)}
    if own.level_heading and tables.level is not None:
        every = max(1, (len(tables.level) - 1) // (_RECENT - 1))
        blocks[own.level_heading] = tables.level[["period", *BAND]].iloc[::every]
    if tables.forecast is not None:
        blocks["Forecast"] = tables.forecast[list(recent(tables, 1))]
    blocks |= (
        _parameters(tables.parameters) if tables.changes is None else _what_moved(tables.changes, tables.contributions)
    )
    blocks |= {heading: run.tables[name] for name, heading in own.summary_tables.items() if name in run.tables}
    parts = [
        f"{heading}\n{as_text(table) if len(table) else '  No number is new or revised.'}"
        for heading, table in blocks.items()
    ]
    closing = [diagnosis(details), *details.diagnostics.problems, *details.warnings]
    return "\n\n".join([lead(run), *parts, "\n".join(closing)])
