"""A run in words and short tables: its answer, and the sections that the page and the terminal share."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from gdpstan.analysis.metadata import RunMetadata
from gdpstan.analysis.results import CommonTables, Results
from gdpstan.data.periods import MONTHLY
from gdpstan.data.rows import Row
from gdpstan.data.units import describe_convention
from gdpstan.report import fit_text, words
from gdpstan.report.answer import Answer, Section, Verdict
from gdpstan.report.presentation import BAND, Presentation

_LATEST = 6
_MOST_PARAMETERS = 24
_CONTRIBUTIONS = 8
TRUE_GROWTH = {"q50": "True growth"}


def run_answer(run: Results, own: Presentation) -> Answer:
    is_monthly = run.common.quarters is not None
    details, tables = run.details, run.seen_as(run.headline).common
    table = latest(tables, _LATEST)
    last = table.iloc[-1]
    lead = [
        f"With 90% probability it {'is' if is_monthly else 'was'} between {last['q05']:z.1f}% and {last['q95']:z.1f}%.",
        f"The chance {'of a fall' if is_monthly else 'that output fell'} is "
        f"{words.chance(last['p_negative'], 'under ', 'over ')}.",
    ]
    published = tables.measured_growth["period"].max() if is_monthly else last["period"]
    for row in table[table["period"] > published].iloc[:-1].itertuples():
        lead.append(f"{row.period} is not yet published either: {row.q50:z.1f}% ({row.q05:z.1f}% to {row.q95:z.1f}%).")
    if tables.changes is not None:
        lead.append(_largest_cause(tables.changes, tables.contributions))
    if own.measures_are_of_gdp:
        table = beside_official(table, tables.measured_growth)
    verdicts = [
        Verdict("Sampler", _convergence(details), details.diagnostics.problems),
        Verdict("Model fit", fit_text.fit_verdict(run), fit_text.fit_warnings(run)),
        Verdict("Priors", fit_text.prior_verdict(run)),
    ]
    rate = " at an annual rate" * (details.panel.frequency > 1)
    headline = f"True growth in {last['period']} was about {last['q50']:z.1f}%{rate}"
    if last["period"] > published:
        headline = f"The nowcast of true growth in {last['period']} is {last['q50']:z.1f}%{rate}"
    return Answer(
        _subject(details),
        headline,
        " ".join(lead),
        Section("The latest periods", _terms(details, own), table=table, headings=TRUE_GROWTH, decimals=1),
        [verdict for verdict in verdicts if verdict.text or verdict.warnings],
        details.warnings,
        details.is_simulated,
    )


def _terms(details: RunMetadata, own: Presentation) -> str:
    """What a reader must know to read the numbers."""
    sentences = [f"Growth is {describe_convention(details.convention, details.panel.frequency)}."]
    if details.panel.frequency == MONTHLY:
        sentences = ["Growth is quarterly, at an annual rate: 400 × the log difference."]
    if own.measures_are_of_gdp:
        which = "those of the latest vintage" if details.panel.published_growth else "the latest that the model used"
        sentences.append(f"Official figures are {which}, in the same units.")
    sentences += [
        *own.remarks,
        volatile_periods(details.volatile_spans),
        f"Priors: {priors_name(details, own.first_default_priors)}.",
    ]
    return " ".join(sentences)


def _subject(details: RunMetadata) -> str:
    panel, options = details.panel, details.options
    variant = f", {options['variant']} variant" if "variant" in options else ""
    measures = dict.fromkeys(row if row in options["measures"] else Row.parse(row).measure for row in panel.rows)
    update = f", updated from a fit through {details.fitted_through}" if details.fitted_through else ""
    return f"{details.title}{variant}, on {words.listing(measures)} from {panel.start} to {panel.end}{update}"


def volatile_periods(spans: list[str]) -> str:
    return f"Marked volatile: {words.spans(spans)}." if spans else "No period is marked volatile."


def priors_name(details: RunMetadata, first_default: str = "the first release's default") -> str:
    if details.sampler.name == "mle":
        return "none"
    return name_of_priors(details.options["priors"], first_default if details.is_of_first_release else "default")


def name_of_priors(recorded: str | Mapping, default: str = "default") -> str:
    base = recorded if isinstance(recorded, str) else recorded.get("base", "default")
    is_changed = not isinstance(recorded, str) and bool(recorded.keys() - {"base", "format"})
    return f"{default if base == 'default' else base}{', with your changes' * is_changed}"


def latest(tables: CommonTables, count: int) -> pd.DataFrame:
    return tables.estimate.merge(tables.negative_growth, on="period")[["period", *BAND, "p_negative"]].tail(count)


def beside_official(table: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """With a column for each series, whose heading cannot be taken for one of ours."""
    by_series = measured.set_index("period").groupby("series", sort=False)["value"]
    return table.assign(**{f"Official {name}": table["period"].map(values) for name, values in by_series})


def _convergence(details: RunMetadata) -> str:
    method = "optimiser" if details.sampler.name == "mle" else "sampler"
    method += " of the earlier fit" * bool(details.fitted_through)
    if details.diagnostics.problems:
        return f"Diagnostics FAILED: the {method} has not converged, so do not rely on these numbers yet."
    caveat = " The intervals leave out uncertainty about the parameters." * (details.sampler.name == "mle")
    return f"Diagnostics passed: the {method} converged.{caveat}"


def sampling(details: RunMetadata) -> str:
    found, sampler = details.diagnostics, details.sampler
    if sampler.name == "mle":
        return (
            f"The highest log-likelihood is {found.log_likelihood:.2f}, reached from {found.starts_at_maximum} of "
            f"{found.starts} starts."
        )
    sentences = [
        f"{words.SAMPLERS.get(sampler.name, sampler.name)} made {words.counted(sampler.chains or 1, 'chain')} of "
        f"{sampler.draws:,} draws in {details.timings.sampling:.1f} seconds."
    ]
    if found.max_rhat is not None:
        sentences.append(
            f"R-hat is at most {found.max_rhat:.3f}, with at least {found.min_ess_bulk:,.0f} effective draws."
        )
    if found.divergences is not None:
        count = words.counted(found.divergences, "transition") if found.divergences else "No transition"
        sentences.append(f"{count} diverged.")
    if found.acceptance is not None:
        sentences.append(f"It accepted {found.acceptance:.0%} of its proposals.")
    return " ".join(sentences)


def cause_words(parts: pd.DataFrame) -> pd.Series:
    """For each contribution to an update."""
    numbers = parts["kind"] + " " + parts["series"].map(words.row_words) + " for " + parts["of"]
    numbers = numbers.where(parts["kind"] != "set aside", "setting aside " + parts["series"] + " for " + parts["of"])
    return numbers.where(parts["kind"] != "volatile", "marking " + parts["of"].str.replace(":", " to ") + " volatile")


def _causes_of_last_change(changes: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    last = parts[parts["period"] == changes["period"].iloc[-1]]
    return last.assign(cause=cause_words(last)).sort_values("contribution", key=abs, ascending=False)


def _largest_cause(changes: pd.DataFrame, parts: pd.DataFrame) -> str:
    if parts.empty:
        return "No number is new or revised."
    largest = _causes_of_last_change(changes, parts).iloc[0]
    return (
        f"This update moved it by {changes['change'].iloc[-1]:+z.2f} points; the largest part, "
        f"{largest['contribution']:+z.2f}, is from "
        f"{'the ' * (largest['kind'] in ('new', 'revised'))}{largest['cause']}."
    )


def what_moved(tables: CommonTables) -> Iterator[Section]:
    changes, parts = tables.changes, tables.contributions
    if changes is None or parts is None:
        return
    if parts.empty:
        yield Section("What moved", "No number is new or revised.")
        return
    text = "Mean true growth before and after the update. For a new period, “before” is the old run's forecast."
    if tables.quarters is not None:
        text += " Months have monthly growth and quarters quarterly growth, both at an annual rate."
    yield Section("What moved", text, table=changes)
    causes = _causes_of_last_change(changes, parts)[["cause", "expected", "value", "contribution"]]
    yield Section(
        f"Why {changes['period'].iloc[-1]} moved",
        "The largest contributions, in percentage points. tables/contributions.csv has them all.",
        table=causes.head(_CONTRIBUTIONS),
        headings={"value": "Published"},
    )


def forecast(run: Results) -> Iterator[Section]:
    spans = {"growth": run}
    if run.common.quarters is not None:
        spans = {
            f"{span} growth, at an annual rate,": own
            for span, own in (("quarterly", run.seen_as(run.headline)), ("monthly", run))
        }
    for growth, own in spans.items():
        if (table := own.common.forecast) is not None:
            table = table[["period", *BAND, "p_negative", "p_negative_twice"]]
            yield Section(
                "Forecast", f"True {growth} after the data end.", table=table, headings=TRUE_GROWTH, decimals=1
            )


def months(tables: CommonTables) -> Section:
    text = "Growth is monthly, at an annual rate: 1200 × the log difference. Months after the data are predicted."
    return Section("The latest months", text, table=latest(tables, _LATEST), headings=TRUE_GROWTH, decimals=1)


def parameter_table(tables: CommonTables) -> pd.DataFrame:
    """With the names that files of priors and warnings use."""
    table = tables.parameters
    return table.assign(name_in_files=table["parameter"])[["parameter", "name_in_files", *BAND, "rhat", "ess_bulk"]]


def _summary_sections(run: Results, own: Presentation) -> Iterator[Section]:
    tables = run.common
    yield from what_moved(tables)
    if own.level_heading and tables.level is not None:
        every = max(1, (len(tables.level) - 1) // (_LATEST - 1))
        yield Section(own.level_heading, table=tables.level[["period", *BAND]].iloc[::every], decimals=1)
    if tables.quarters is not None:
        yield months(tables)
    yield from forecast(run)
    for name in own.summary_tables:
        if name in run.tables:
            yield replace(own.sections[name](run.tables[name]), text="")
    if tables.changes is None:
        table = parameter_table(tables).drop(columns=["rhat", "ess_bulk"])
        if len(table) > _MOST_PARAMETERS:
            yield Section(f"Parameters (the first 12 of {len(table)})", table=table.head(12))
        else:
            yield Section("Parameters", table=table)
        yield Section("Sampling", sampling(run.details))


def run_summary(run: Results, own: Presentation) -> str:
    own = own.for_run(run)
    return run_answer(run, own).as_text(_summary_sections(run, own))
