"""A run's model on newer data, which are read by the run's own rules."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gdpstan.data.merging import overlay
from gdpstan.data.picking import Catalogue, some_of
from gdpstan.data.rows import Row
from gdpstan.data.series import Data, Series, Unread
from gdpstan.data.units import CONVENTIONS, apparent_units, decide_units, stated_units
from gdpstan.data.volatile import AUTO, NONE, OutlierPeriods
from gdpstan.errors import InputError
from gdpstan.models.contract import Model
from gdpstan.options import Names, Period, listed


@dataclass(frozen=True)
class NewerData:
    """Newer data, and how much of them may be seen."""

    data: Data
    as_of: str | None = None
    end: Period | None = None
    volatile: Names | None = None


def on_newer_data(old: Model, arrival: NewerData, notes: list[str]) -> tuple[Model, list[str], int]:
    """The model, the reasons for a refit, and how many numbers it has no parameters for."""
    series = _same_series(old, arrival.data, notes)
    known = [one.as_of(arrival.as_of) if arrival.as_of and one.vintages else one for one in series]
    options = replace(
        old.options_after(known, notes),
        as_of=arrival.as_of,
        end=arrival.end,
        volatile=arrival.volatile or old.options.volatile,
    )
    given = {Row.parse(one.name).measure for one in series}
    reading = replace(
        options.for_series(given),
        start=old.panel.labels[0],
        measures=[name for name in listed(options.measures) if name in given],
        units={one.name: _units_like(old, one) for one in known if one.name in old.panel.units},
    )
    fresh, _ = old.prepare(replace(arrival.data, series=tuple(series)), reading, notes)
    if fresh.frequency != old.panel.frequency:
        raise InputError(f"{series[0].place()} has another frequency than the run's. Fit it afresh.")
    panel, reasons, left_out = overlay(old.panel, fresh)
    new = type(old)(replace(panel, volatile=None), options)
    marked = OutlierPeriods(panel.frequency, old.volatile.periods | new.volatile.periods)
    if new.options.volatile == AUTO:
        marked = _with_new_extremes(old.volatile, new, () if arrival.volatile else old.extremes, notes)
    elif old.options.volatile == AUTO and new.options.volatile != NONE:  # Spans add to the rule, and do not end it.
        marked, options = _with_new_extremes(marked, new, old.extremes, notes), replace(options, volatile=AUTO)
    return type(old)(replace(panel, volatile=marked.spans), options), reasons, left_out


def _same_series(old: Model, data: Data, notes: list[str]) -> list[Series]:
    """Those that the run has too, under its spelling of their names."""
    catalogue, wanted = Catalogue[Series | Unread]([*data.series, *data.unread]), {}
    for name in [*old.panel.units, *old.panel.measures]:
        if len(found := catalogue.matches(name)) == 1:  # Perhaps by the code that the run was given.
            if isinstance(found[0], Unread):
                raise InputError(found[0].fault)
            wanted[found[0].name] = name
    series = [replace(one, name=wanted[one.name]) for one in data.series if one.name in wanted]
    measures, others = old.driving_series, [one for one in data.series if one.name not in wanted]
    useless_files = {one.source for one in others} - {one.source for one in series}
    if useless_files or not any(Row.parse(one.name).measure in measures for one in series):
        names = some_of(one.name for one in data.series if one.source in useless_files or not useless_files)
        raise InputError(
            f"The run measures {', '.join(measures)}, and these series are not those: {names}. "
            "Give newer data for the same series, as NAME=FILE if the file calls them something else."
        )
    if others:
        notes.append(f"Left out: {some_of(one.name for one in others)}.")
    return series


def _units_like(old: Model, series: Series) -> str:
    """As the run read it. Only rates whose convention both files state may differ, and are converted."""
    was, now = old.panel.units[series.name], apparent_units(series)
    if old.options.units or now is None:
        return was
    if (now == "levels") != (was == "levels") or now == "fractions":
        raise InputError(f"{series.place()} holds {now}, and the run was fitted to {was}. Give the same units.")
    return decide_units(series, None) if was in CONVENTIONS and stated_units(series) else was


def _with_new_extremes(marked: OutlierPeriods, new: Model, known: Iterable[int], notes: list[str]) -> OutlierPeriods:
    extremes = np.setdiff1d(new.extremes, list(known))
    if (wider := new.with_extremes(marked, extremes)) != marked:
        notes.append(wider.announcement(extremes))
    return wider
