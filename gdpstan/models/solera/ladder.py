"""The ladder of releases that a young number climbs, and the earlier number that each is read against.

Each step up the ladder removes noise, which is no part of the truth, and adds news, which is. So a young number's
error is the noise less the news of all the steps that are still to come. At the top, a number is mature.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gdpstan.data.names import Row
from gdpstan.data.panel import Panel
from gdpstan.models.solera.calendar import Calendar
from gdpstan.statespace.form import Draws, Observations

NONE = -1  # In place of a position, for a number that has no such part.


@dataclass(frozen=True)
class Ladder:
    """The scheduled releases. A rung is one measure's release, and a step is named after the rung it leaves."""

    calendar: Calendar
    frequency: int
    rungs: tuple[Row, ...]
    shared: tuple[str, ...]  # The releases whose next step brings news to two measures or more.

    @classmethod
    def of(cls, panel: Panel, calendar: Calendar) -> Self:
        rungs = tuple(row for row in panel.rows if row.release in calendar.releases)
        ladder = cls(calendar, panel.frequency, rungs, ())
        shared = []
        for release in sorted({str(rung.release) for rung in rungs}, key=ladder._height):
            published = {rung.measure for rung in rungs if ladder._height(rung.release) <= ladder._height(release)}
            if len(published) > 1:
                shared.append(release)
        return cls(calendar, panel.frequency, rungs, tuple(shared))

    def _height(self, release: str | None) -> int:
        """A release's place in the order in which a period's releases come out."""
        period = np.array([2000 * self.frequency])
        in_order = sorted(self.calendar.releases, key=lambda name: self.calendar.due(name, period, self.frequency)[0])
        return in_order.index(str(release))

    @property
    def noise_names(self) -> list[str]:
        return [str(rung) for rung in self.rungs]

    @property
    def news_names(self) -> list[str]:
        """The names of each measure's own news, and then of the shared news."""
        return [*self.noise_names, *self.shared]

    @property
    def noise_to_come(self) -> np.ndarray:
        """A matrix (rungs, noise) with 1 for the steps of the rung's own measure, from that rung up."""
        heights = np.array([self._height(rung.release) for rung in self.rungs], int)
        measures = np.array([rung.measure for rung in self.rungs], str)
        return ((measures[:, None] == measures) & (heights[:, None] <= heights)).astype(float)

    @property
    def news_to_come(self) -> np.ndarray:
        """A matrix (rungs, news) with 1 for the news that a number on the rung still lacks."""
        heights = np.array([self._height(rung.release) for rung in self.rungs], int)
        shared_heights = np.array([self._height(release) for release in self.shared], int)
        return np.hstack([self.noise_to_come, heights[:, None] <= shared_heights])

    def rungs_reached(self, measure: str, periods: np.ndarray, months: np.ndarray) -> np.ndarray:
        """The rung on which each period's number stands in a vintage of each month, or NONE once it is mature."""
        steps = [i for i, rung in enumerate(self.rungs) if rung.measure == measure]
        if not steps:
            return np.full(len(periods), NONE)
        steps.sort(key=lambda i: self._height(self.rungs[i].release))
        due = np.array([self.calendar.due(str(self.rungs[i].release), periods, self.frequency) for i in steps])
        released = (due <= months).sum(axis=0)
        reached = np.array(steps)[np.maximum(released - 1, 0)]
        return np.where(months > due.max(axis=0), NONE, reached)

    def rungs_of(self, panel: Panel) -> np.ndarray:
        """The rung (periods, rows) of each cell. A benchmark's figure is no more mature than its age makes it."""
        months = self.calendar.publication_months(panel)
        rungs = np.zeros(panel.values.shape, int)
        for m, row in enumerate(panel.rows):
            if row in self.rungs:
                rungs[:, m] = self.rungs.index(row)
            else:
                rungs[:, m] = self.rungs_reached(row.measure, panel.periods, months[:, m])
        return rungs

    def variances_to_come(self, draws: Draws) -> Draws:
        """The variances (draws, rungs) of the noise and of the news in each rung's error."""
        return {
            "noise": draws["noise_sd"] ** 2 @ self.noise_to_come.T,
            "news": draws["news_sd"] ** 2 @ self.news_to_come.T,
        }

    def level_covariance(self, draws: Draws, rows: Sequence[Row], persistence: np.ndarray, period: int) -> np.ndarray:
        """The covariance (draws, rows, rows) that young errors give to one measure's levels for a period.

        A level holds a fading part of the young error of every earlier period in its vintage. A comprehensive row
        is taken as mature.
        """
        lags = np.arange(12 * self.frequency)  # Further back than any ladder reaches.
        rungs = np.full((len(rows), len(lags)), NONE)
        for i, row in enumerate(rows):
            if row in self.rungs:
                month = self.calendar.due(str(row.release), np.array([period]), self.frequency)
                rungs[i] = self.rungs_reached(row.measure, period - lags, month)
        steps = np.hstack([self.noise_to_come, self.news_to_come])
        to_come = np.vstack([steps, np.zeros(steps.shape[1])])[rungs]  # (rows, lags, steps). NONE picks the zeros.
        step_variances = np.hstack([draws["noise_sd"], draws["news_sd"]]) ** 2
        fading = persistence[:, None] ** (2 * lags)
        return np.einsum("dl,ds,als,bls->dab", fading, step_variances, to_come, to_come, optimize=True)


def latest_by_measure(panel: Panel, calendar: Calendar, cells: np.ndarray) -> dict[str, np.ndarray]:
    """Each measure's last published entry in each period, from cells (periods, rows)."""
    months = np.where(np.isnan(cells), -1, calendar.publication_months(panel))
    latest = {}
    for measure in panel.measures:
        rows = panel.rows_of(measure)
        latest[measure] = cells[np.arange(len(cells)), rows[months[:, rows].argmax(axis=1)]]
    return latest


class Links(NamedTuple):
    """The link from each of a panel's numbers to the period before, in the order of the panel's cells."""

    previous: np.ndarray  # The level of the period before in the number's own vintage, or NaN.
    parent: np.ndarray  # The place of the panel's number that stands for that level, or NONE.


def find_parents(panel: Panel, calendar: Calendar, *, may_borrow: bool) -> np.ndarray:
    """The place of each number's parent: its measure's latest number for the period before, when it came out.

    Where there is none and it `may_borrow`, any number of that period and version stands in.
    """
    positions, rows = panel.cells
    places = np.full(panel.values.shape, NONE)
    places[positions, rows] = np.arange(len(rows))
    months = calendar.publication_months(panel)
    version = np.zeros(places.shape, int) if panel.version is None else panel.version
    measures = np.array([row.measure for row in panel.rows])

    # (numbers, rows): every cell of the period before is a candidate.
    before = np.maximum(positions - 1, 0)
    is_candidate = (places[before] != NONE) & (version[before] == version[positions, rows, None])
    is_candidate[positions == 0] = False
    was_known = (measures[rows, None] == measures) & (months[before] <= months[positions, rows, None])
    rank = np.where(is_candidate & was_known, 2 + months[before], is_candidate & may_borrow)
    best = rank.argmax(axis=1)
    return np.where(rank.max(axis=1) > 0, places[before, best], NONE)


def find_links(panel: Panel, calendar: Calendar) -> Links:
    """The links of a panel's numbers. If it records no previous levels, as when simulated, the parents give them."""
    parent = find_parents(panel, calendar, may_borrow=panel.previous is not None)
    previous = panel.observed[parent] if panel.previous is None else panel.previous[panel.cells]
    is_linked = (parent != NONE) & ~np.isnan(previous)
    return Links(np.where(is_linked, previous, np.nan), np.where(is_linked, parent, NONE))


@dataclass(frozen=True)
class LinkedObservations(Observations):
    """Numbers whose intercepts hold earlier numbers, so that a change in one is carried into those after it."""

    parent: np.ndarray  # (numbers,), as in `Links`.
    parent_value: np.ndarray  # (numbers,): the value that the parent has in the data.
    carried: np.ndarray  # (draws, numbers): how much of a change in the parent is carried over.

    def averaged(self, basis: np.ndarray) -> Self:
        return replace(super().averaged(basis), carried=self.carried.mean(axis=0, keepdims=True))

    def simulate(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        numbers = super().simulate(states, rng)
        for now in self.by_period(len(states)):
            change = numbers[:, self.parent[now]] - self.parent_value[now, None]
            numbers[:, now] += self.carried[:, now, None] * change
        return numbers

    def total_weights(self, weights: np.ndarray) -> np.ndarray:
        totals = weights.copy()
        through_children = self.carried[:, :, None] * weights
        np.subtract.at(totals.swapaxes(0, 1), self.parent, through_children.swapaxes(0, 1))
        return totals
