"""The Kalman filter's and smoother's recursions, across parameter draws: what they give, and how NumPy runs them.

statsmodels smooths one parameter set and one data set at a time. Weights and contributions need several
right-hand sides under each of hundreds of draws, so here both are array axes. Tests compare the two.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from gdpstan.statespace.form import Impulses, Observations, StateSpace, diagonal, transposed


class Expectations(NamedTuple):
    """What some copies of the data tell of the series in every period, and of the state from the restart on."""

    series: np.ndarray  # (periods, draws, series, copies).
    states: np.ndarray  # (recent periods, draws, states, copies).


class Filter(ABC):
    """A form's Kalman gains, which depend on what is observed but not on its values, and the passes that use them.

    `rows` (periods, series, states) read some series from the state. The periods from the position `restart` on are
    the recent ones. `numbers` are always observed numbers less their intercepts.
    """

    def __init__(self, form: StateSpace, observations: Observations, rows: np.ndarray, restart: int) -> None:
        self.form = form
        self.observations = observations
        self.rows = rows
        self.restart = restart

    @abstractmethod
    def filtered_variances(self) -> np.ndarray:
        """The series' variances (periods, draws, series), given the numbers up to each period."""

    @abstractmethod
    def restart_cov(self) -> np.ndarray:
        """The filtered state's covariance (draws, states, states) in the first recent period."""

    @abstractmethod
    def explained_later(self, count: int) -> np.ndarray:
        """How much later numbers lower the filtered variances of the first so many series."""

    @abstractmethod
    def predict(self, numbers: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each period's surprises (draws, its numbers) and their covariance, for `numbers` (draws, numbers)."""

    @abstractmethod
    def filter_and_smooth(self, impulses: Impulses, numbers: np.ndarray) -> tuple[Expectations, Expectations]:
        """The expectations given the `numbers` (draws, numbers, copies) up to each period, and given all of them."""

    def smooth(self, impulses: Impulses, numbers: np.ndarray) -> Expectations:
        """Just the second of those."""
        return self.filter_and_smooth(impulses, numbers)[1]

    @abstractmethod
    def towards(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers' weights (draws, numbers, targets) in targets, and the recent states' covariances with those.

        A target is the sum of its row (recent periods, states, targets) times the state. A pull towards it moves each
        smoothed state by its covariance with that target, and meets each number's weight.
        """


class Update(NamedTuple):
    """What the filter makes of one period's numbers, whatever their values. Symbols are Durbin and Koopman's."""

    matrix: np.ndarray  # Z: (draws, numbers, states).
    surprise_cov: np.ndarray  # F: (draws, numbers, numbers).
    precision: np.ndarray  # The inverse of F.
    gain: np.ndarray  # K: (draws, states, numbers).


def _covariance_filter(form: StateSpace, observations: Observations) -> Iterator[tuple[Update, np.ndarray]]:
    """Each period's update, and the state's covariance given the numbers up to that period."""
    backward = np.ascontiguousarray(transposed(form.transition))
    cov = form.start_cov
    periods = zip(observations.by_period(form.n_periods), form.shocks.covariances(), strict=True)
    for t, (now, shock_cov) in enumerate(periods):
        if t:
            cov = form.transition @ cov @ backward
            cov += shock_cov
        matrix = observations.matrix_of(now)
        with_numbers = matrix @ cov
        surprise_cov = with_numbers @ transposed(matrix) + diagonal(observations.variance[:, now])
        precision = np.linalg.inv(surprise_cov)
        gain = transposed(with_numbers) @ precision
        cov = cov - gain @ with_numbers
        cov = cov + transposed(cov)
        cov /= 2
        yield Update(matrix, surprise_cov, precision, gain), cov


class Step(NamedTuple):
    """The filter after one period, for some copies of the data."""

    surprise: np.ndarray  # (draws, numbers, copies).
    state: np.ndarray  # (draws, states, copies).


class NumpyFilter(Filter):
    """The filter that takes each period's numbers together, and needs no compiler."""

    def __init__(self, form: StateSpace, observations: Observations, rows: np.ndarray, restart: int) -> None:
        super().__init__(form, observations, rows, restart)
        self._numbers = observations.by_period(form.n_periods)
        self._backward = np.ascontiguousarray(transposed(form.transition))

        # Given the numbers up to each period: the series' covariances with the state, and the recent states' own.
        self._with_state = np.empty((form.n_periods, form.n_draws, *rows.shape[1:]))
        self._covs: list[np.ndarray] = []
        self._updates: list[Update] = []
        for t, (update, cov) in enumerate(_covariance_filter(form, observations)):
            self._updates.append(update)
            self._with_state[t] = rows[t] @ cov
            if t >= restart:
                self._covs.append(cov)

    def _forward_pass(self, first: int, impulses: Iterable[np.ndarray], numbers: Iterable[np.ndarray]) -> list[Step]:
        """Each period's step from the position `first` on, given what hits the state then, and its numbers."""
        steps: list[Step] = []
        for update, impulse, seen in zip(self._updates[first:], impulses, numbers, strict=False):
            state = self.form.transition @ steps[-1].state + impulse if steps else impulse
            surprise = seen - update.matrix @ state
            steps.append(Step(surprise, state + update.gain @ surprise))
        return steps

    def _steps(self, impulses: Impulses, numbers: np.ndarray) -> list[Step]:
        return self._forward_pass(0, self.form.by_period(impulses), (numbers[:, now] for now in self._numbers))

    def _backward_pass(
        self, steps: Sequence[Step], targets: np.ndarray | None = None
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """From the last period to the first: its position, Durbin and Koopman's u, and the later periods' pull.

        u is the data times their inverse covariance. The smoothed state is the filtered one, plus its covariance
        times the pull. The `steps` may begin late, if there are no surprises before. `targets` add to the pull.
        """
        first = self.form.n_periods - len(steps)
        pull = np.zeros_like(steps[-1].state)
        for t in reversed(range(self.form.n_periods)):
            if targets is not None and t >= self.restart:
                pull = pull + targets[t - self.restart]
            update = self._updates[t]
            u = -(transposed(update.gain) @ pull)
            if t >= first:
                u += update.precision @ steps[t - first].surprise
            yield t, u, pull
            pull = self._backward @ (pull + transposed(update.matrix) @ u)

    def filtered_variances(self) -> np.ndarray:
        return np.einsum("tdsn,tsn->tds", self._with_state, self.rows)

    def restart_cov(self) -> np.ndarray:
        return self._covs[0]

    def explained_later(self, count: int) -> np.ndarray:
        with_state = self._with_state[:, :, :count]
        explained = np.empty(with_state.shape[:3])
        later = np.zeros_like(self._backward)  # The variance of the later periods' pull.
        for t, (matrix, _, precision, gain) in reversed(list(enumerate(self._updates))):
            explained[t] = (with_state[t] * (with_state[t] @ later)).sum(axis=2)
            with_gain = later @ gain
            u_cov = precision + transposed(gain) @ with_gain
            half = (transposed(matrix) @ u_cov / 2 - with_gain) @ matrix
            r_cov = later + half + transposed(half)  # Durbin and Koopman's N.
            later = self._backward @ r_cov @ self.form.transition
        return explained

    def predict(self, numbers: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        steps = self._steps(self.form.mean_impulses(), numbers[..., None])
        for step, update in zip(steps, self._updates, strict=True):
            yield step.surprise[:, :, 0], update.surprise_cov

    def filter_and_smooth(self, impulses: Impulses, numbers: np.ndarray) -> tuple[Expectations, Expectations]:
        steps = self._steps(impulses, numbers)
        filtered = Expectations(
            series=np.array([rows @ step.state for rows, step in zip(self.rows, steps, strict=True)]),
            states=np.reshape([step.state for step in steps[self.restart :]], (-1, *steps[0].state.shape)),
        )
        series, states = filtered.series.copy(), filtered.states.copy()
        for t, _, pull in self._backward_pass(steps):
            series[t] += self._with_state[t] @ pull
            if t >= self.restart:
                states[t - self.restart] += self._covs[t - self.restart] @ pull
        return filtered, Expectations(series, states)

    def towards(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        still = np.zeros((self.form.n_draws, *targets.shape[1:]))
        carried = (self.form.transition @ (cov @ target) for cov, target in zip(self._covs, targets, strict=True))
        steps = self._forward_pass(self.restart, chain([still], carried), repeat(np.zeros(1)))
        weights = np.empty((self.form.n_draws, len(self.observations.period), targets.shape[2]))
        covariances = np.array([step.state for step in steps])
        for t, u, pull in self._backward_pass(steps, targets):
            weights[:, self._numbers[t]] = -u
            if t >= self.restart:
                covariances[t - self.restart] += self._covs[t - self.restart] @ pull
        return weights, covariances
