"""Why an estimate moved: the news in each new or revised number (the number less its forecast), times its weight."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from gdpstan.data.volatile import OutlierPeriods
from gdpstan.statespace.abilities import OTHER_CAUSES, LinksReleases, excess_of, series_groups
from gdpstan.statespace.batches import batches_of, run_smoother
from gdpstan.statespace.form import Draws, Observations, StateSpace, joined, take
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import Output
from gdpstan.statespace.system import System

_ROUNDING = 1e-9
_SAVED_ROUNDING = 1e-6
_TARGETS_AT_ONCE = 16  # Every number has a weight in each target, so this bounds the memory.


@dataclass(frozen=True)
class _Target:
    """One period of one output, whose change is accounted for."""

    output: Output
    position: int
    label: str
    is_earlier: bool  # Whether it is wanted only as a part of later periods' growth on the year.


class Changes:
    """The change in the estimates from an old model to one with newer data, split into each number's news.

    The old estimate is what the new data would give if each number were as expected, so the split is exact. Two other
    causes have a part each: old numbers that are no longer used, and a change in how much the remaining ones count,
    as when periods are marked volatile or a figure has aged.

    `earlier` asks for so many more of the headline's periods, which growth on the year before needs.
    `saved` has the old estimates by period, for a run that may have weighed its numbers by an earlier rule.
    """

    def __init__(
        self,
        old: System,
        old_draws: Draws,
        new: System,
        new_draws: Draws,
        earlier: int = 0,
        saved: Mapping[str, float] | None = None,
    ) -> None:
        self.earlier = earlier
        self.saved = saved or {}
        self.old, self.old_draws = old, old_draws
        self.new, self.new_draws = new, new_draws
        panel = new.panel
        self.old_panel = old.panel.spanning(panel.first, panel.periods[-1])
        self.newly_marked = OutlierPeriods(panel.frequency, new.volatile.periods - old.volatile.periods)

        self.is_dropped = np.isnan(panel.values) & ~np.isnan(self.old_panel.values)  # (periods, rows).
        self.is_kept = ~self.is_dropped[self.old_panel.cells]  # For each old number.
        self.previous = self.old_panel.values[panel.cells]  # For each number now, its old value.
        self.is_new = np.isnan(self.previous)

        has_moved = self.previous != panel.observed
        if isinstance(new, LinksReleases):  # A number then counts as revised if the one that it is read against was.
            intercept = new.observations(take(new_draws, slice(1)), panel).intercept[0]
            old_intercept = old.observations(take(old_draws, slice(1)), self.old_panel).intercept[0]
            has_moved[~self.is_new] |= intercept[~self.is_new] != old_intercept[self.is_kept]
        self.moved = np.flatnonzero(has_moved)

        # An outlier's excess is in its intercept. For a number that moved, a change in that is part of its own news.
        old_excess = np.zeros(len(has_moved))
        old_excess[~self.is_new] = excess_of(old, self.old_panel)[self.is_kept]
        self.added_excess = np.where(has_moved, excess_of(new, panel) - old_excess, 0)

    def _targets(self, ahead: int) -> list[_Target]:
        """Each growth output's recent periods, and its forecast up to the next period of the headline."""
        model = self.new
        added = len(model.panel.values) - len(self.old.panel.values)
        targets = []
        for output in model.outputs.growth:
            reach = max(min(ahead, model.outputs.headline.step), output.nowcast_ahead * output.step)
            first = max(0, len(model.outputs.positions(output)) - max(output.recent, added // output.step))
            periods = zip(model.outputs.positions(output, reach), model.outputs.labels(output, reach), strict=True)
            earliest = max(0, first - self.earlier) if output == model.outputs.headline else first
            targets += [_Target(output, *period, is_earlier=i < first) for i, period in enumerate(periods)][earliest:]
        return targets

    def _results(self, targets: list[_Target]) -> Draws:
        """The targets' estimates at each step from the old model to the new, and each number's part."""
        first = min(target.position for target in targets)
        last = max(target.position for target in targets)
        horizon = max(0, last + 1 - len(self.new.panel.values))
        positions, _ = self.new.panel.cells
        # Whole states are needed from the first target on, and from before any new number.
        restart = max(0, int((positions[self.is_new] - 1).min(initial=first)))
        tasks = [partial(self._split, targets)]
        split = run_smoother(self.new, self.new_draws, tasks, ahead=horizon, restart=restart, is_random=False)
        return split | self._old_estimates(targets, horizon, restart)

    def _old_estimates(self, targets: list[_Target], horizon: int, restart: int) -> Draws:
        """The targets' estimates by the old model: as they were, and without the numbers that are no longer used."""
        values = self.old_panel.observed
        periods = self.new.panel.extended(horizon)

        def estimates(form: StateSpace, observations: Observations, values: np.ndarray) -> np.ndarray:
            return _read(targets, form, Smoother(form, observations, restart).smoothed(values))

        def results_at(draws: Draws) -> Draws:
            form = self.old.state_space(draws, periods.periods)
            observations = self.old.observations(draws, self.old_panel)
            before = after_dropping = estimates(form, observations, values)
            if self.is_dropped.any():
                after_dropping = estimates(form, observations.select(self.is_kept), values[self.is_kept])
            return {"before": before, "after_dropping": after_dropping}

        batches = batches_of(self.old, self.old_draws, periods, is_random=False)
        return joined([results_at(draws) for draws in batches])

    def _split(self, targets: list[_Target], smoother: Smoother, batch: np.ndarray) -> Draws:
        """The new model's estimates from the old numbers and from the new ones, and each number's part in the gap.

        Those parts are many, so they are summed over the batch.
        """
        form, observations, restart = smoother.form, smoother.observations, smoother.restart
        values = self.new.panel.observed

        # An old number was expected to stay as it was, and a new one to be its forecast from the old ones.
        expected = np.tile(self.previous + self.added_excess, (len(batch), 1))
        if isinstance(self.new, LinksReleases):
            old_intercept = self.old.observations(take(self.old_draws, batch), self.old_panel).intercept
            shifts = observations.intercept[:, ~self.is_new] - old_intercept[:, self.is_kept]
            expected[:, ~self.is_new] = self.previous[~self.is_new] + shifts
        states = _states_without(self.is_new, smoother, expected)
        arrived = observations.select(self.is_new)
        expected[:, self.is_new] = replace(arrived, period=arrived.period - restart).expected(states)[:, :, 0]

        positions, rows = _positions_and_rows(targets, form)
        surprise = (values - expected)[:, self.moved]
        from_numbers = []
        for first in range(0, len(targets), _TARGETS_AT_ONCE):
            some = slice(first, first + _TARGETS_AT_ONCE)
            weights, _ = smoother.weights(positions[some], rows[some])
            from_numbers.append(np.einsum("dih,di->ih", weights[:, self.moved], surprise))
        return {
            "after_reweighting": _read(targets, form, states),
            "after": _read(targets, form, smoother.smoothed(values)),
            "expected": (expected - self.added_excess)[:, self.moved],
            "from_numbers": np.hstack(from_numbers)[None],
        }

    def tables(self, ahead: int) -> tuple[dict[str, pd.DataFrame], tuple[pd.DataFrame, ...]]:
        """The tables `changes` and `contributions`, and the same two for the headline with its earlier periods."""
        targets = self._targets(ahead)
        results = self._results(targets)
        periods = [target.label for target in targets]
        steps = {
            "from_dropping": results["after_dropping"] - results["before"],
            "from_reweighting": results["after_reweighting"] - results["after_dropping"],
        }
        results = self._from_saved(results | steps, periods)
        before = results["before"].mean(axis=0)
        after = results["after"].mean(axis=0)
        changes = pd.DataFrame({"period": periods, "before": before, "after": after, "change": after - before})

        numbers = self.new.panel.table().iloc[self.moved].reset_index(drop=True)
        causes = pd.DataFrame(
            {
                "series": numbers["series"],
                "of": numbers["period"],
                "kind": np.where(self.is_new[self.moved], "new", "revised"),
                "expected": results["expected"].mean(axis=0),
                "value": numbers["value"],
            }
        )
        parts = results["from_numbers"].sum(axis=0) / len(results["after"])  # (causes, targets).
        for cause, part in self._other_causes(results):
            causes = pd.concat([causes, pd.DataFrame([cause], columns=["series", "of", "kind"])], ignore_index=True)
            parts = np.vstack([parts, part])
        contributions = changes[["period"]].merge(causes, how="cross").assign(contribution=parts.T.ravel())
        contributions["group"] = contributions["series"].map(series_groups(self.new)).fillna(OTHER_CAUSES)

        def only(labels: list[str]) -> tuple[pd.DataFrame, ...]:
            return tuple(rows[rows["period"].isin(labels)].reset_index(drop=True) for rows in (changes, contributions))

        usual = only([target.label for target in targets if not target.is_earlier])
        of_headline = only([target.label for target in targets if target.output == self.new.outputs.headline])
        return dict(zip(("changes", "contributions"), usual, strict=True)), of_headline

    def _from_saved(self, results: Draws, periods: list[str]) -> Draws:
        """The results, starting from the saved estimates. What today's rule makes of the old numbers is reweighting."""
        saved = np.array([self.saved.get(period, np.nan) for period in periods])
        gaps = np.nan_to_num(results["before"].mean(axis=0) - saved)
        gaps[np.abs(gaps) < _SAVED_ROUNDING] = 0
        return results | {"before": results["before"] - gaps, "from_reweighting": results["from_reweighting"] + gaps}

    def _other_causes(self, results: Draws) -> list[tuple[tuple[str, str, str], np.ndarray]]:
        """The causes other than news: for each, its series, periods and kind, and its part in every target."""
        panel = self.new.panel
        causes = []
        if self.is_dropped.any():
            dropped = replace(panel, values=np.where(self.is_dropped, 0, np.nan)).table()
            cells = zip(dropped["series"], dropped["period"], strict=True)
            is_set_aside = all(period in panel.set_aside.get(series, {}) for series, period in cells)
            series, periods = (",".join(dropped[column].unique()) for column in ("series", "period"))
            kind = "set aside" if is_set_aside else "withdrawn"
            causes.append(((series, periods, kind), results["from_dropping"].mean(axis=0)))

        reweighting = results["from_reweighting"].mean(axis=0)
        if self.newly_marked:
            causes.append((("extra shock", str(self.newly_marked), "volatile"), reweighting))
        elif np.abs(reweighting).max() > _ROUNDING:
            causes.append((("earlier numbers", self.old.panel.labels[-1], "reweighted"), reweighting))
        return causes


def _positions_and_rows(targets: list[_Target], form: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    rows = [form.rows_for(target.output.name)[target.position] for target in targets]
    return np.array([target.position for target in targets]), np.array(rows)


def _read(targets: list[_Target], form: StateSpace, states: np.ndarray) -> np.ndarray:
    """The targets (draws, targets) in states that run to the form's last period."""
    positions, rows = _positions_and_rows(targets, form)
    return np.einsum("hn,hdn->dh", rows, states[positions - form.n_periods, :, :, 0])


def _states_without(is_new: np.ndarray, smoother: Smoother, values: np.ndarray) -> np.ndarray:
    """The smoothed states from the restart on without the new numbers. `values` is (draws, numbers)."""
    form, observations, restart = smoother.form, smoother.observations, smoother.restart
    is_early = observations.period <= restart
    if (is_new & is_early).any():  # Only if a new number is in the very first period.
        return Smoother(form, observations.select(~is_new), restart).smoothed(values[:, ~is_new])[restart:]
    is_used = ~is_new & ~is_early
    return smoother.after_restart(values, is_used).smoothed(values[:, is_used])
