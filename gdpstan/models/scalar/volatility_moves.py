"""Gibbs's Metropolis steps for the paths of the log variances. Every one keeps each path's mean at 0."""

from collections.abc import Callable, Sequence

import numpy as np

from gdpstan.priors.families import LogNormal
from gdpstan.samplers.steps import accepts

SpanDensity = Callable[[np.ndarray], np.ndarray]  # From all the paths to each span's log-likelihood.
_SPAN_INFORMATION = 5  # Roughly what a span's residuals say of its log variance. It only sizes the proposals.


class PathMoves:
    """One pass over the paths, given the residuals."""

    def __init__(self, paths: np.ndarray, step_sds: np.ndarray, density: SpanDensity, rng: np.random.Generator) -> None:
        self.paths, self.step_sds, self.density, self.rng = paths.copy(), step_sds.copy(), density, rng
        self.heights, self.spans = density(paths), paths.shape[1]

    def run(self, priors: Sequence[LogNormal]) -> tuple[np.ndarray, np.ndarray]:
        for p, prior in enumerate(priors):
            for parity in (0, 1):
                self._trade_in_pairs(p, parity)
            self._bend(p)
            self._resize_steps(p, prior)
            self._stretch(p, prior)
        return self.paths, self.step_sds

    def _heights_with(self, p: int, path: np.ndarray) -> np.ndarray:
        paths = self.paths.copy()
        paths[p] = path
        return self.density(paths)

    def _step_priors(self, p: int, path: np.ndarray) -> np.ndarray:
        return -0.5 * (np.diff(path) / self.step_sds[p]) ** 2

    def _trade_in_pairs(self, p: int, parity: int) -> None:
        """One span rises as much as another falls. No two are neighbours, so each pair is judged alone."""
        spans = self.rng.permutation(np.arange(parity, self.spans, 2))
        up, down = spans[: len(spans) // 2 * 2].reshape(2, -1)
        path = self.paths[p].copy()
        change = 1.7 * self.rng.standard_normal(len(up)) / np.sqrt(2 / self.step_sds[p] ** 2 + _SPAN_INFORMATION)
        path[up] += change
        path[down] -= change
        heights = self._heights_with(p, path)
        of_steps = self._step_priors(p, path) - self._step_priors(p, self.paths[p])
        gains = heights - self.heights + np.append(of_steps, 0) + np.append(0, of_steps)
        is_accepted = gains[up] + gains[down] > -self.rng.standard_exponential(len(up))
        moved = np.append(up[is_accepted], down[is_accepted])
        self.paths[p, moved], self.heights[moved] = path[moved], heights[moved]

    def _try(self, p: int, path: np.ndarray, prior_gain: float) -> bool:
        heights = self._heights_with(p, path)
        if is_accepted := accepts(heights.sum() - self.heights.sum() + prior_gain, self.rng):
            self.paths[p], self.heights = path, heights
        return is_accepted

    def _bend(self, p: int) -> None:
        """A smooth change to the whole path."""
        walk = np.cumsum(self.rng.standard_normal(self.spans))
        path = self.paths[p] + 1.5 * (walk - walk.mean()) / self.spans
        self._try(p, path, self._step_priors(p, path).sum() - self._step_priors(p, self.paths[p]).sum())

    def _resize_steps(self, p: int, prior: LogNormal) -> None:
        squares = (np.diff(self.paths[p]) ** 2).sum()
        sds = self.step_sds[p] * np.exp([0, self.rng.normal(0, 1.5 / np.sqrt(self.spans))])
        heights = prior.log_density(sds) - (self.spans - 1) * np.log(sds) - squares / (2 * sds**2)
        self.step_sds[p] = sds[int(accepts(heights[1] - heights[0], self.rng))]

    def _stretch(self, p: int, prior: LogNormal) -> None:
        """The path and its steps' sd together, which frees a flat path from the small sd that it implies."""
        factor = np.exp(self.rng.normal(0, 0.25))
        before, after = prior.log_density(self.step_sds[p] * np.array([1, factor]))
        if self._try(p, factor * self.paths[p], after - before):
            self.step_sds[p] *= factor
