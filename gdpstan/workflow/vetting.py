"""What a fit and an update both ask of a model's numbers before they believe them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gdpstan.data import slips
from gdpstan.data.periods import label
from gdpstan.data.series import Series
from gdpstan.data.units import LEVELS, convert
from gdpstan.data.volatile import OutlierPeriods
from gdpstan.errors import InputError
from gdpstan.models.contract import Model


def vet(model: Model, sources: Sequence[Series], trust_data: bool) -> list[str]:
    """Refuse likely slips among the model's source series, unless they are trusted. Returns warnings."""
    doubts = likely_slips(model, sources)
    gaps = _gaps_in_levels(model, sources)
    doubts += [gap.sentence for gap in gaps if gap.is_contradicted]
    warnings = refuse_or_trust(doubts, trust_data)
    return warnings + [gap.sentence for gap in gaps if not gap.is_contradicted] + _periods_without_data(model)


def refuse_or_trust(doubts: Sequence[str], trust_data: bool) -> list[str]:
    if doubts and not trust_data:
        raise InputError(f"{doubts[0]} Correct the data, or give --trust-data to use them as they are.")
    return [f"{doubt} The data were trusted, and used as they are." for doubt in doubts]


def likely_slips(model: Model, sources: Sequence[Series]) -> list[str]:
    panel = model.panel
    doubts = []
    for series in sources:
        is_measure = series.name in panel.units
        if is_measure and panel.units[series.name] not in LEVELS:
            continue  # Any growth rate could be an event.
        has_one_row = series.name in panel.names
        doubts.append(slips.level_slip(series.latest_only() if has_one_row else series, is_measure=is_measure))
    # Without vintages, a model of levels allows each measure a base of its own.
    if is_in_levels(model) and panel.last_vintages:
        doubts.append(slips.rivals_in_other_units(panel, model.rival_measures()))
    return [doubt for doubt in doubts if doubt]


def is_in_levels(model: Model) -> bool:
    """Whether its panel holds levels, and not growth rates."""
    return model.first_growth > 0


def _gaps_in_levels(model: Model, sources: Sequence[Series]) -> list[slips.Gap]:
    panel = model.panel
    levels = [series for series in sources if panel.units.get(series.name) in LEVELS]
    if is_in_levels(model) or not levels:
        return []
    frequency = levels[0].frequency
    periods = panel.periods * frequency // panel.frequency
    rates = pd.DataFrame(model.measured_growth(), index=periods).mean(axis=1).dropna()
    growth = convert(rates.to_numpy(), model.convention, "log", frequency) / frequency
    return slips.gaps_in_levels(levels, dict(zip(rates.index, growth, strict=True)))


def _periods_without_data(model: Model) -> list[str]:
    """Those of the headline that have no number at all, between others that do."""
    panel, step = model.panel, model.headline.step
    frequency = panel.frequency // step
    with_data = np.unique((panel.first + panel.cells[0]) // step)
    empty = np.setdiff1d(np.arange(with_data[0], with_data[-1]), with_data)
    if not len(empty):
        return []
    noun = "year" if frequency == 1 else "quarter"
    if len(empty) == 1:
        subject = f"One {noun} has no data: {label(empty[0], frequency)}"
    else:
        spans = OutlierPeriods(frequency, frozenset(empty.tolist())).in_words
        subject = f"{len(empty)} {noun}s have no data: {spans}"
    return [f"{subject}. Estimates there come from the model and the neighbouring periods alone."]
