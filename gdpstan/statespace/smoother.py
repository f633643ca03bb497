"""The Kalman filter and smoother, across parameter draws.

statsmodels smooths one parameter set and one data set at a time. Weights and contributions need several
right-hand sides under each of hundreds of draws, so here both are array axes. Tests compare the two.
"""

from collections.abc import Iterator

import numpy as np

from gdpstan.statespace.form import Observations, StateSpace, transposed


class Smoother:
    """Holds the gains, which depend on what is observed but not on its values."""

    def __init__(self, form: StateSpace, cells: Observations) -> None:
        self.form, self.cells = form, cells
        self._slices = cells.slices(len(form.regime))
        self._gains, self._surprise_covs, self._precisions, variances = [], [], [], []
        forward = np.ascontiguousarray(transposed(form.transition))
        cov = form.start_cov
        for t, now in enumerate(self._slices):
            if t:
                cov = form.transition @ cov @ forward + form.shock_cov[:, form.regime[t]]
            with_data = cov @ cells.design[now].T
            self._surprise_covs.append(cells.design[now] @ with_data)
            self._precisions.append(np.linalg.inv(self._surprise_covs[-1]))
            self._gains.append(with_data @ self._precisions[-1])
            cov = cov - self._gains[-1] @ transposed(with_data)
            cov = (cov + transposed(cov)) / 2
            variances.append(cov @ form.growth[t] @ form.growth[t])
        self.filtered_growth_variance = np.maximum(np.stack(variances, axis=1), 0)
        self._means = form.mean_states()

    def _filter(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Surprises and filtered states, for data of shape (draws, cells, copies) with mean zero."""
        surprises = np.empty_like(gaps)
        states = np.zeros((*self._means.shape[:3], gaps.shape[2]))
        for t, now in enumerate(self._slices):
            if t:
                states[t] = self.form.transition @ states[t - 1]
            surprises[:, now] = gaps[:, now] - self.cells.design[now] @ states[t]
            states[t] += self._gains[t] @ surprises[:, now]
        return surprises, states

    def _solve(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The data's inverse covariance times `gaps`, and for each period Durbin and Koopman's r: the weighted sum
        of its own and later surprises."""
        solved, r = self._filter(gaps)  # The filtered states only lend their array.
        from_later = np.zeros_like(r[0])
        for t, now in reversed(list(enumerate(self._slices))):
            solved[:, now] = self._precisions[t] @ solved[:, now] - transposed(self._gains[t]) @ from_later
            r[t] = from_later + self.cells.design[now].T @ solved[:, now]
            from_later = transposed(self.form.transition) @ r[t]
        return solved, r

    def _states_from(self, r: np.ndarray) -> np.ndarray:
        """Each period's shock is expected to be its covariance times r."""
        return self.form.propagate(self.form.scaled(r, self.form.start_cov, self.form.shock_cov))

    def _gaps(self, values: np.ndarray) -> np.ndarray:
        return values[..., None] - self.cells.read(self._means)

    def growth(self, states: np.ndarray) -> np.ndarray:
        """From (periods, draws, states, copies) to (draws, copies, periods)."""
        return np.einsum("tn,tdnc->dct", self.form.growth, states)

    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        """By draw."""
        gaps = self._gaps(values)
        log_precision = sum(np.linalg.slogdet(precision)[1] for precision in self._precisions)
        distance = (gaps * self._solve(gaps)[0]).sum(axis=(1, 2))
        return (log_precision - distance - len(values) * np.log(2 * np.pi)) / 2

    def one_step(self, values: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray, np.ndarray]]:
        """For each period with data: its position, its cells, and by draw their surprises and covariance."""
        surprises = self._filter(self._gaps(values))[0][..., 0]
        for t, now in enumerate(self._slices):
            if now.stop > now.start:
                yield t, now, surprises[:, now], self._surprise_covs[t]

    def filtered(self, values: np.ndarray) -> np.ndarray:
        return self._means + self._filter(self._gaps(values))[1]

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Expected states, of shape (periods, draws, states, 1)."""
        return self._means + self._states_from(self._solve(self._gaps(values))[1])

    def draw(self, values: np.ndarray, rng: np.random.Generator, pairs: int) -> np.ndarray:
        """Joint draws of the states, in pairs that mirror each other around the mean."""
        simulated = self.form.simulate_deviations(rng, pairs)
        errors = simulated - self._states_from(self._solve(self.cells.read(simulated))[1])
        return self.smoothed(values) + np.concatenate([errors, -errors], axis=3)

    def weights(self, periods: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each target, a row times a period's state: the weight of every cell in its smoothed value,
        of shape (draws, cells, targets), and its remaining variance, of shape (draws, targets)."""
        targets = np.arange(len(periods))
        r = np.zeros((*self._means.shape[:3], len(periods)))
        r[periods, :, :, targets] = rows[:, None, :]
        for t in range(len(r) - 2, -1, -1):
            r[t] += transposed(self.form.transition) @ r[t + 1]
        with_states = self._states_from(r)
        with_data = self.cells.read(with_states)
        weights = self._solve(with_data)[0]
        unconditional = np.einsum("hdn,hn->dh", with_states[periods, :, :, targets], rows)
        return weights, np.maximum(unconditional - (weights * with_data).sum(axis=1), 0)
