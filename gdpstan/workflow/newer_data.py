"""A run's model on newer data. They are merged into the run's record, which then takes the same path as in a fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gdpstan.data import revised_panel
from gdpstan.data.merging import merge
from gdpstan.data.names import Catalogue
from gdpstan.data.newer_units import units_in_newer_data
from gdpstan.data.panel import Panel
from gdpstan.data.periods import FREQUENCY_NAMES, MONTHLY, label, parse_period
from gdpstan.data.placeholders import with_codes_missing
from gdpstan.data.record import Record, Recorded, for_the_model, sources, visible
from gdpstan.data.revised_panel import LeftOut
from gdpstan.data.series import Data, Series, Unread
from gdpstan.data.treatment import Treatment
from gdpstan.data.units import (
    INDEX,
    LEVELS,
    as_levels,
    decide_units,
    describe_units,
    is_around_100,
    stated_units,
)
from gdpstan.data.vintages import parse_cutoff
from gdpstan.data.volatile import AUTO, NONE, OutlierPeriods
from gdpstan.errors import InputError
from gdpstan.models.abilities import RenewsOptions, extremes_of, treatment_of, with_extremes
from gdpstan.models.building import build
from gdpstan.models.contract import Model
from gdpstan.notices import Notice, gathering, note, warn
from gdpstan.options import Names, Options, Period
from gdpstan.workflow.vetting import likely_typos, refuse_or_trust, vet

_STOPPED = ("measure-stopped", "indicator-stopped", "all-indicators-stopped")
_FLAGS_OF_AN_UPDATE = {"--as-of", "--end", "--volatile", "--trust-data"}


@dataclass(frozen=True)
class NewerData:
    """Newer data, and how much of them may be seen."""

    data: Data
    as_of: str | None = None
    end: Period | None = None
    volatile: Names | None = None
    trust_data: bool = False
    is_assumed: bool = False  # Whether a scenario made them up.


@dataclass(frozen=True)
class Renewal:
    """A run's model and record after newer data."""

    model: Model
    record: Record
    left_out: LeftOut
    revision_sizes: dict[str, float]  # By row, in its own standard deviations.


def on_newer_data(old: Model, old_record: Record, newer: NewerData) -> Renewal:
    """The one path by which updates, scenarios and backtests take in numbers."""
    note(*newer.data.without(old.panel.unused_candidates).notes)
    _refuse_earlier_end(old.panel, newer.end)
    arrived = [
        _described_like(old_record[series.name].series, series) for series in _series_of_the_run(old, newer.data)
    ]
    arrived = [visible(series, newer.as_of, newer.end) for series in arrived]
    arrived = [series for series in arrived if np.isfinite(series.values).any()]
    if not newer.is_assumed:  # A short piece cannot show by itself that a 0 is no level.
        arrived = with_codes_missing(arrived, [kept.series for kept in old_record.values() if kept.has_base])

    record = dict(old_record)
    for series in arrived:
        record[series.name] = _merged(old, old_record[series.name], series, newer.trust_data)

    data = for_the_model(record)
    levels = [as_levels(series, record[series.name].units or "") for series in data.series]
    options = old.options_after(levels, is_assumed=newer.is_assumed) if isinstance(old, RenewsOptions) else old.options
    options = replace(options, as_of=newer.as_of, end=newer.end, volatile=newer.volatile or options.volatile)
    units = {name: kept.units for name, kept in record.items() if kept.units}
    # A typo is named first, since the later refusals would be vaguer about it.
    refuse_or_trust(likely_typos(old, sources(record, replace(old.panel, units=units))), newer.trust_data)
    fresh = _prepare(old, data, replace(options, as_of=None, start=old.panel.labels[0], units=units))

    panel, left_out = revised_panel.in_shape_of(old.panel, fresh)
    vintages = {series.name: series.vintages.last_label for series in arrived if series.vintages}
    panel = replace(panel, last_vintages=panel.last_vintages | vintages)
    if not newer.trust_data:
        unproven = [series for series in arrived if not _repeats_last_vintage(old_record[series.name].series, series)]
        _refuse_other_series(old, panel, unproven)
    _announce_withdrawals(old.panel, panel)

    model = on_panel(old, panel, options, is_rule_new=bool(newer.volatile))
    with gathering() as found:
        warn(*vet(model, record, newer.trust_data))
    # A series that a scenario does not carry forward has not stopped, and it may assume no growth.
    unwanted = (*_STOPPED, "last-level-repeated") if newer.is_assumed else ()
    note(*(notice for notice in found.notes if notice.code not in unwanted))
    warn(*(notice for notice in found.warnings if notice.code not in unwanted))
    return Renewal(model, record, left_out, revised_panel.revision_sizes(old.panel, panel))


def reads_releases(panel: Panel, name: str) -> bool:
    """Whether the panel has a row for each release of this series, and so needs all its vintages."""
    return name not in panel.names


# Which series came, and in which units.


def _series_of_the_run(old: Model, data: Data) -> list[Series]:
    """The newer series that the run has too, under its spelling of their names."""
    catalogue = Catalogue[Series | Unread]([*data.series, *data.unread])
    names_in_run = {}
    for name in [*old.panel.units, *old.panel.measures]:
        matches = catalogue.matches(name)  # Perhaps by the code that the run was given.
        if len(matches) == 1 and len(old.panel.rows_from(name)) and _is_a_source(old.panel, name):
            if isinstance(matches[0], Unread):
                raise InputError(matches[0].fault)
            names_in_run[matches[0].name] = name
    same = [replace(series, name=names_in_run[series.name]) for series in data.series if series.name in names_in_run]
    others = [series for series in data.series if series.name not in names_in_run]

    unused = old.panel.unused_candidates  # A file of those alone is no mistake.
    useful_files = {series.source for series in data.series if series.name in names_in_run or series.name in unused}
    useless_files = {series.source for series in others} - useful_files
    if useless_files or not useful_files:
        names = [series.name for series in data.series if series.source in useless_files or not useless_files]
        raise InputError(Notice("not-the-runs-series", expected=old.panel.measures, names=names))
    if ranked_low := [series.name for series in others if series.name in unused]:
        note(Notice("candidates-not-in-the-run", names=ranked_low))
    if unknown := [series.name for series in others if series.name not in unused]:
        note(Notice("series-not-in-the-run", names=unknown))
    return same


def _described_like(known: Series, series: Series) -> Series:
    """A newer series with what the run's table of --series said of it."""
    return replace(series, label=known.label, group=known.group, role=known.role, lag=known.lag)


def _is_a_source(panel: Panel, name: str) -> bool:
    """Whether a measure is a series of its own, and not a table of releases with a series for each."""
    return name in panel.units or name in panel.names


def _merged(old: Model, kept: Recorded, series: Series, trust_data: bool) -> Recorded:
    by_release = reads_releases(old.panel, series.name)
    if by_release and series.vintages is None:
        raise InputError(Notice("update-needs-vintages", place=series.place()))
    units = kept.units and (
        _units_if_index(series, kept.units) or units_in_newer_data(kept, series, was_told=bool(old.options.units))
    )
    new = Recorded(series, units, is_to_adjust=kept.is_to_adjust)
    if new.units != kept.units:
        note(Notice("now-read-as", series=series.name, units=describe_units(str(new.units), old.outputs.convention)))

    if series.frequency != kept.series.frequency:
        # An earlier release's run of quarters did not say how frequent an indicator was.
        if not kept.has_base and old.panel.frequency != MONTHLY:
            return new
        now, was = FREQUENCY_NAMES[series.frequency], FREQUENCY_NAMES[kept.series.frequency]
        raise InputError(Notice("other-frequency", place=series.place(), frequency=now, fitted=was))

    treatment = treatment_of(old, series.name, kept.series)
    _refuse_older(old.panel, kept.series, series, treatment)
    merged, doubts = merge(kept, new, treatment, by_release=by_release, convention=old.outputs.convention)
    warn(*refuse_or_trust(doubts, trust_data))
    return merged


def _units_if_index(series: Series, was: str) -> str | None:
    """A measure's units in newer data, if they or the run's are an index on the period before. Otherwise None."""
    stated = stated_units(series)
    if was.endswith("index"):
        if is_around_100(series) and series.units != "yoy":  # A short piece has nothing else to show it by.
            return was
        return decide_units(series, None) if stated else None
    if was in LEVELS:  # Flat levels may look like an index.
        return was if stated and series.units is None else None
    return INDEX if stated == INDEX else None


def _prepare(old: Model, data: Data, options: Options) -> Panel:
    """The model's own numbers, without the notes that the fit has given already."""
    try:
        with gathering():
            fresh, _ = old.prepare(data, options)
    except InputError as error:
        if set(error.notice.flags) <= _FLAGS_OF_AN_UPDATE:
            raise
        raise InputError(Notice("unreadable-in-update", problem=error.notice.text, cause=error.code)) from None
    return fresh


# Data that are not a newer version of the run's.


def _refuse_earlier_end(panel: Panel, end: Period | None) -> None:
    position = panel.cells[0][-1]
    if end is not None and parse_period(end, panel.frequency, "--end", end=True) < panel.first + position:
        raise InputError(Notice("end-before-the-run", period=panel.labels[position]))


def _refuse_older(panel: Panel, old: Series, new: Series, treatment: Treatment) -> None:
    is_later_vintage = False
    if new.vintages and (was := panel.last_vintages.get(new.name)):
        now = new.vintages.last_label
        if parse_cutoff(now, new.name) < parse_cutoff(was, new.name, first_day=True):
            raise InputError(Notice("older-vintage", series=new.name, vintage=now, fitted=was))
        is_later_vintage = bool(parse_cutoff(now, new.name) > parse_cutoff(was, new.name))
    # A later vintage may end sooner, by withdrawing its last numbers.
    if new.last_published < old.last_published and not is_later_vintage and treatment != Treatment.FORECAST:
        period = label(old.last_published, old.frequency)
        raise InputError(Notice("ends-before-the-run", series=new.name, period=period))


def _repeats_last_vintage(known: Series, series: Series) -> bool:
    """Whether a newer series has the run's last vintage too. It is then the same one, however far it was revised."""
    if known.vintages is None or series.vintages is None or series.vintages.dates[0] > known.vintages.dates[-1]:
        return False
    then = series.in_vintages(series.vintages.dates <= known.vintages.dates[-1])
    return np.array_equal(then.spanning(known.first, known.last).latest, known.latest, equal_nan=True)


def _refuse_other_series(old: Model, panel: Panel, arrived: Sequence[Series]) -> None:
    for series in arrived:
        since = int(panel.periods_of(series)[0]) + 1  # The first period of a piece only ties it to the history.
        if revised_panel.is_another_series(old.panel, panel, series.name, since, in_levels=old.outputs.in_levels):
            raise InputError(Notice("another-series", series=series.name))


def _announce_withdrawals(old: Panel, new: Panel) -> None:
    """Warn of withdrawn numbers. A series that merely begins later now gets only a note."""
    is_withdrawn = revised_panel.withdrawn(old, new)
    has_begun = np.logical_or.accumulate(~np.isnan(new.values), axis=0)

    def periods_by_series(is_chosen: np.ndarray) -> Mapping[str, list[str]]:
        cells = replace(new, values=np.where(is_chosen, 0.0, np.nan)).table()
        return {str(series): list(periods) for series, periods in cells.groupby("series", sort=False)["period"]}

    if is_withdrawn.any():
        for series, periods in periods_by_series(is_withdrawn & ~has_begun).items():
            note(Notice("withdrawn-at-the-start", series=series, periods=periods))
        for series, periods in periods_by_series(is_withdrawn & has_begun).items():
            warn(Notice("withdrawn", series=series, periods=periods))


# Volatile periods.


def on_panel(old: Model, panel: Panel, options: Options, *, is_rule_new: bool = False) -> Model:
    """The model on other numbers. It keeps its volatile periods, and under `auto` gains any that are newly extreme."""
    unmarked = build(type(old), replace(panel, volatile=None), options)
    if unmarked.options.volatile == AUTO:
        marked = _with_new_extremes(old.volatile, unmarked, () if is_rule_new else extremes_of(old))
    else:
        marked = OutlierPeriods(panel.frequency, old.volatile.periods | unmarked.volatile.periods)
        if old.options.volatile == AUTO and unmarked.options.volatile != NONE:  # Spans add to the rule, and keep it.
            marked = _with_new_extremes(marked, unmarked, extremes_of(old))
            options = replace(options, volatile=AUTO)
    return build(type(old), replace(panel, volatile=marked.spans), options)


def _with_new_extremes(marked: OutlierPeriods, new: Model, known: Iterable[int]) -> OutlierPeriods:
    extremes = np.setdiff1d(extremes_of(new), list(known))
    wider = with_extremes(new, marked, extremes)
    if wider != marked:
        note(wider.announcement(extremes))
    return wider
