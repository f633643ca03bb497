"""The Kalman smoother across parameter draws: expected states, their variances, random paths and weights."""

from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gdpstan.statespace.compiled_filter import CompiledFilter, Library
from gdpstan.statespace.filters import Expectations, Filter, NumpyFilter
from gdpstan.statespace.form import Observations, StateSpace

# The compiled filter, while a command has one. analysis/compiled.py sets it.
library_in_use: ContextVar[Library | None] = ContextVar("library_in_use", default=None)


class Prediction(NamedTuple):
    """How one period's numbers differ from what earlier periods predicted."""

    position: int
    numbers: slice
    surprise: np.ndarray  # (draws, numbers).
    covariance: np.ndarray  # (draws, numbers, numbers).

    def squared_distance(self) -> np.ndarray:
        """Mahalanobis's distance of the surprise, squared, for each draw."""
        weighted = np.linalg.solve(self.covariance, self.surprise[..., None])
        return (self.surprise * weighted[..., 0]).sum(axis=1)

    def normal_log_density(self) -> np.ndarray:
        log_determinant = np.linalg.slogdet(2 * np.pi * self.covariance).logabsdet
        return -(log_determinant + self.squared_distance()) / 2


class _GivenData(NamedTuple):
    filtered: Expectations  # Given the numbers up to each period.
    smoothed: Expectations  # Given all of them.


class Smoother:
    """A Kalman smoother of a form and of what is observed, for any values of those numbers.

    `values` are always the observed numbers in order, (numbers,) or (draws, numbers), and states have the shape
    (periods, draws, states, copies).

    Most results need the whole state in the last few years only. So before the period at `restart` just the outputs
    and the truth are smoothed, and states are left at 0. No target may lie there. `is_random` says that it may
    be asked for paths.
    """

    def __init__(
        self, form: StateSpace, observations: Observations, restart: int = 0, *, is_random: bool = False
    ) -> None:
        self.form = form
        self.observations = observations
        self.restart = restart
        self._known: tuple[np.ndarray, _GivenData] | None = None

        # The series that are smoothed in every period: the outputs, and any of the truth that is none of those.
        self._outputs = list(form.output_rows)
        series = [form.rows_for(output) for output in self._outputs]
        self._truth = []
        for row in form.truth:
            place = next((i for i, rows in enumerate(series) if (rows == row).all()), len(series))
            if place == len(series):
                series.append(np.broadcast_to(row, (form.n_periods, form.n_states)))
            self._truth.append(place)
        rows = np.stack(series, axis=1)

        # The compiled filter takes a whole group of draws at once, which does not pay for a few with many paths each.
        library = library_in_use.get()
        self._filter: Filter
        if library and not (is_random and 2 * form.n_draws <= library.width):
            self._filter = CompiledFilter(library, form, observations, rows, restart)
        else:
            self._filter = NumpyFilter(form, observations, rows, restart)

    def _given(self, values: np.ndarray) -> _GivenData:
        """The expectations given these numbers, as one copy. The first are kept, since most results need them."""
        if self._known and np.array_equal(self._known[0], values):
            return self._known[1]
        numbers = (values - self.observations.intercept)[..., None]
        found = _GivenData(*self._filter.filter_and_smooth(self.form.mean_impulses(), numbers))
        self._known = self._known or (values.copy(), found)
        return found

    def _from_the_start(self, recent: np.ndarray, errors: np.ndarray | None = None) -> np.ndarray:
        """The recent states after periods in which they are 0. With `errors`, they are those plus and minus each.

        In this layout, the early periods take no memory, and each path can be read in place.
        """
        copies = recent.shape[3] if errors is None else 2 * errors.shape[3]
        states = np.zeros((self.form.n_periods, self.form.n_draws, copies, self.form.n_states)).swapaxes(2, 3)
        if errors is None:
            states[self.restart :] = recent
        else:
            _mirror(recent, errors, states[self.restart :])
        return states

    def _by_output(self, series: np.ndarray) -> dict[str, np.ndarray]:
        return {name: series[:, :, i, 0].T for i, name in enumerate(self._outputs)}

    # Given the numbers up to each period.

    def one_step(self, values: np.ndarray) -> Iterator[Prediction]:
        """The one-step prediction errors of each period that has data."""
        predictions = self._filter.predict(values - self.observations.intercept)
        by_period = zip(self.observations.by_period(self.form.n_periods), predictions, strict=True)
        for t, (now, prediction) in enumerate(by_period):
            if now.stop > now.start:
                yield Prediction(t, now, *prediction)

    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        """The log-likelihood of each draw."""
        return np.sum([prediction.normal_log_density() for prediction in self.one_step(values)], axis=0)

    def filtered(self, values: np.ndarray) -> np.ndarray:
        """Expected states given the data up to each period, as one copy."""
        return self._from_the_start(self._given(values).filtered.states)

    def filtered_means(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Each output's mean (draws, periods), given the numbers up to each period."""
        return self._by_output(self._given(values).filtered.series)

    def filtered_variance(self, output: str) -> np.ndarray:
        """An output's variance (draws, periods), given the numbers up to each period."""
        return np.maximum(self._filter.filtered_variances()[:, :, self._outputs.index(output)].T, 0)

    def after_restart(self, values: np.ndarray, is_used: np.ndarray, *, is_random: bool = False) -> "Smoother":
        """A smoother of the periods from the restart on, which takes these numbers of the later periods.

        All that the earlier numbers tell of those periods is in the filtered state at the restart.
        """
        mean = self._given(values).filtered.states[0, :, :, 0]
        later = self.observations.select(is_used)
        form = self.form.since(self.restart, mean, self._filter.restart_cov())
        return Smoother(form, replace(later, period=later.period - self.restart), is_random=is_random)

    # Given all the numbers.

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Expected states given all the data, as one copy."""
        return self._from_the_start(self._given(values).smoothed.states)

    def smoothed_means(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Each output's smoothed mean (draws, periods)."""
        return self._by_output(self._given(values).smoothed.series)

    def smoothed_variances(self, outputs: Sequence[str]) -> dict[str, np.ndarray]:
        """Each output's smoothed variance (draws, periods): the filtered one, less what later numbers explain."""
        places = {name: self._outputs.index(name) for name in outputs}
        explained = self._filter.explained_later(max(places.values()) + 1)
        return {name: np.maximum(self.filtered_variance(name) - explained[:, :, i].T, 0) for name, i in places.items()}

    def _errors(self, rng: np.random.Generator, copies: int) -> Expectations:
        """Draws of the smoother's errors, by Durbin and Koopman's method: it errs on simulated data as on any.

        Those errors follow the filter's own recursion, so the simulated data are never formed.
        """
        impulses = self.form.random_impulses(rng, copies)
        noise = self.observations.noise(rng, self.form.n_draws, copies)
        return self._filter.smooth(impulses, np.negative(noise, out=noise))

    def draw(self, values: np.ndarray, rng: np.random.Generator, pairs: int) -> np.ndarray:
        """Joint draws of the states, in pairs that mirror each other around the mean."""
        return self.draw_with_truth(values, rng, pairs)[1]

    def draw_with_truth(
        self, values: np.ndarray, rng: np.random.Generator, pairs: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The truth (periods, draws, series, copies) in every period, and the states, as `draw` gives them."""
        means = self._given(values).smoothed
        errors = self._errors(rng, pairs)
        of_truth = np.s_[:, :, self._truth]
        truth = np.empty((self.form.n_periods, self.form.n_draws, len(self._truth), 2 * pairs))
        _mirror(means.series[of_truth], errors.series[of_truth], truth)
        return truth, self._from_the_start(means.states, errors.states)

    def draw_recent(self, values: np.ndarray, rng: np.random.Generator, pairs: int) -> np.ndarray:
        """Like `draw`, but far quicker, since nothing is drawn before the restart."""
        recent = self.after_restart(values, self.observations.period > self.restart, is_random=True)
        errors = recent._errors(rng, pairs)
        return self._from_the_start(self._given(values).smoothed.states, errors.states)

    # Targets. Each is a sum over the periods of a row times the state.

    def covariances(self, targets: np.ndarray) -> np.ndarray:
        """The states' covariances with each target (periods, states, targets) given all the data, as copies."""
        _, covariances = self._filter.towards(targets[self.restart :])
        return self._from_the_start(covariances)

    def weights(self, periods: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The smoother's weights for targets, each a row (targets, states) times the state of a period (targets,).

        Returns every number's weight in each smoothed target (draws, numbers, targets), and the variance that
        remains (draws, targets).
        """
        each = np.arange(len(periods))
        targets = np.zeros((self.form.n_periods - self.restart, self.form.n_states, len(periods)))
        targets[periods - self.restart, :, each] = rows
        weights, covariances = self._filter.towards(targets)
        variances = np.einsum("hn,hdn->dh", rows, covariances[periods - self.restart, :, :, each])
        return weights, np.maximum(variances, 0)


def _mirror(mean: np.ndarray, errors: np.ndarray, copies: np.ndarray) -> None:
    """Fill the first half of the copies with the mean plus each error, and the second with the mean less it."""
    plus, minus = np.split(copies, 2, axis=3)
    np.add(mean, errors, out=plus)
    np.subtract(mean, errors, out=minus)
