"""Why an estimate moved: each new or revised number's surprise times its weight."""

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.models import Model
from gdpstan.statespace.form import Draws

_RECENT = 8


def change_tables(model: Model, draws: Draws, old: Panel) -> dict[str, pd.DataFrame]:
    """`model` holds the new data, which keep every cell of the old.

    The old estimate is what the new data would give if each number were as expected, so the split is exact.
    """
    new, cells = model.panel, model.cells(model.panel)
    count = max(_RECENT, len(new.values) - len(old.values))
    old = old.spanning(new.first, new.periods[-1])
    recent = np.arange(model.first_growth, len(new.values))[-count:]
    previous = old.values[new.cells]
    (moved,) = np.nonzero(previous != new.observed)

    before, after, expected, contributions = [], [], [], []
    for was, now in zip(model.smoothers(draws, old), model.smoothers(draws, new), strict=True):
        states = was.smoothed(old.observed)
        before.append(was.growth(states)[:, 0, recent])
        after.append(now.growth(now.smoothed(new.observed))[:, 0, recent])
        expected.append(cells.read(states)[:, moved, 0])
        weights = now.weights(recent, now.form.growth[recent])[0][:, moved]
        contributions.append(weights * (new.observed[moved] - expected[-1])[:, :, None])
    old_mean, new_mean, prediction, parts = (
        np.concatenate(x).mean(axis=0) for x in (before, after, expected, contributions)
    )

    labels = np.array(new.labels)
    numbers = pd.DataFrame(
        {
            "series": np.array(new.rows)[new.cells[1][moved]],
            "of": labels[new.cells[0][moved]],
            "kind": np.where(np.isnan(previous[moved]), "new", "revised"),
            "expected": prediction,
            "value": new.observed[moved],
        }
    )
    changes = pd.DataFrame(
        {"period": labels[recent], "before": old_mean, "after": new_mean, "change": new_mean - old_mean}
    )
    return {
        "changes": changes,
        "contributions": changes[["period"]].merge(numbers, how="cross").assign(contribution=parts.T.ravel()),
    }
