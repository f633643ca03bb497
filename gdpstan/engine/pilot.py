"""A dense metric and starting points for HMC, at a small part of the cost of Stan's own warm-up.

Laplace's approximation gives the first metric. Rounds of short chains then correct it for the posterior's
departure from a normal. Their draws are discarded, so they affect only how quickly Stan mixes.
The correction is that of nutpie (Seyboldt and others), which also uses the gradients at the draws.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from gdpstan.engine import laplace
from gdpstan.engine.density import Density
from gdpstan.engine.samples import MAX_DEPTH
from gdpstan.machine.progress import Progress

_ROUNDS = 5  # The most rounds. They stop sooner if the chains have converged.
_DRAWS_PER_ROUND = 480  # For all chains together. There are more if there are many parameters.
_TUNING_DRAWS = 15  # In each chain and round.
_ACCEPTANCE = 0.7
_MOST_STEPS = 10
_NEGLIGIBLE_LOG_MASS = np.log(100)  # A mode with a hundredth of the best one's mass must not hold a whole chain.
_RIDGE = 0.05
_SHORT_DEPTH = 3  # Seven steps.
_LONG_STEP = 0.42  # Stan's steps are about 0.65 of the pilot's, so seven then cover 1.9 radians.
_SLOW_AUTOCORRELATION = 0.7  # Beyond it, under a fifth of the draws are effective.
_CONVERGED_VARIANCE_RATIO = 1.75  # Short chains in one mode reach about 1.4, and one stray chain of four about 3.


Result = TypeVar("Result")
# Work that yields each point at which it needs the log density and its gradient, and is sent those.
Asking = Generator[np.ndarray, tuple[float, np.ndarray], Result]


@dataclass(frozen=True)
class Launch:
    """The starting points, the metric and the limit on the tree's depth for Stan's chains."""

    points: np.ndarray  # (chains, size)
    metric: np.ndarray  # (size, size); about the posterior's covariance, which Stan calls the inverse metric.
    sufficient_depth: int  # The depth to which NUTS's tree may be limited.


class _Chain:
    """Plain HMC, with trajectories of about a quarter of a turn round a normal posterior."""

    def __init__(self, density: Density, point: np.ndarray, rng: np.random.Generator) -> None:
        self._rng = rng
        self.point = point
        self.log_density, self.gradient = density.evaluate(point)
        self.step_size = density.size**-0.25

    def run(self, root: np.ndarray, draws: int) -> Asking[tuple[np.ndarray, np.ndarray]]:
        """Points and gradients, each of shape (draws, size), under the metric root root'."""
        # All that is random is drawn first, so that it does not depend on how the chains take turns.
        rng = self._rng
        moves = [
            (rng.uniform(0.8, 1.2), rng.standard_normal(len(root)), rng.random()) for _ in range(_TUNING_DRAWS + draws)
        ]
        points = []
        gradients = []
        for iteration, (jitter, momentum, threshold) in enumerate(moves):
            acceptance = yield from self._move(root, jitter * self.step_size, momentum, threshold)
            rate = 0.5 if iteration < _TUNING_DRAWS else 0.1
            self.step_size *= np.exp(rate * (acceptance - _ACCEPTANCE))
            points.append(self.point)
            gradients.append(self.gradient)
        return np.array(points[_TUNING_DRAWS:]), np.array(gradients[_TUNING_DRAWS:])

    def _move(self, root: np.ndarray, step: float, momentum: np.ndarray, threshold: float) -> Asking[float]:
        """Make one transition if its probability of acceptance passes the threshold, and return that probability."""
        energy = 0.5 * momentum @ momentum - self.log_density
        point = self.point
        gradient = self.gradient
        for _ in range(min(_MOST_STEPS, int(np.ceil(1.5 / step)))):
            momentum = momentum + 0.5 * step * (gradient @ root)
            point = point + step * (root @ momentum)
            log_density, gradient = yield point
            if not (log_density > self.log_density - 1000 and np.abs(gradient).max() < 1e100):
                return 0.0  # The trajectory has diverged, or Stan has rejected it.
            momentum = momentum + 0.5 * step * (gradient @ root)
        new_energy = 0.5 * momentum @ momentum - log_density
        acceptance = np.exp(np.minimum(0.0, energy - new_energy))
        if threshold < acceptance:
            self.point = point
            self.log_density = log_density
            self.gradient = gradient
        return float(acceptance)


def _side_by_side(density: Density, work: Sequence[Asking[Result]], progress: Progress) -> list[Result]:
    """The results of all this work, whose points are evaluated together, and so on several cores."""
    asked = {each: next(each) for each in work}
    results = {}
    while asked:
        for each, answer in zip(list(asked), density.evaluate_all(list(asked.values())), strict=True):
            try:
                asked[each] = each.send(answer)
            except StopIteration as end:
                results[each] = end.value
                del asked[each]
                progress.advance(1)
    return [results[each] for each in work]


@threadpool_limits.wrap(1)  # Rounding depends on the number of threads, and would change every later draw.
def prepare(density: Density, starts: np.ndarray, rng: np.random.Generator, show_progress: bool) -> Launch:
    """Run the pilot chains, and return what Stan's chains start from.

    Each chain stays with the mode that its own start leads to, so R-hat still shows a second mode that matters.
    """
    normals = laplace.find_modes(density, starts, show_progress)
    best = laplace.best_of(normals)
    normals = [normal if _is_rival(normal, best) else best for normal in normals]
    chains = [_Chain(density, _typical_point(density, normal, rng), rng) for normal in normals]
    draws = -(-max(_DRAWS_PER_ROUND, 3 * density.size) // len(chains))
    metric = best.covariance
    depth = MAX_DEPTH
    with Progress("Finding the posterior's shape", None, "short chains", show=show_progress) as progress:
        for finished in range(1, _ROUNDS + 1):
            root = np.linalg.cholesky(metric)
            runs = _side_by_side(density, [chain.run(root, draws) for chain in chains], progress)
            points, gradients = map(np.concatenate, zip(*runs, strict=True))
            metric = metric_from_gradients(points, gradients, metric)
            step_sizes = np.array([chain.step_size for chain in chains])
            if finished > 1 and has_converged(points, step_sizes):
                depth = sufficient_depth(points, step_sizes)
                break
    return Launch(np.array([chain.point for chain in chains]), metric, depth)


def sufficient_depth(points: np.ndarray, step_sizes: np.ndarray) -> int:
    """The depth to which NUTS's tree may be limited.

    Left alone, NUTS goes more than half way round a normal posterior, to a point that mirrors its start.
    A third of a turn already gives a nearly independent draw, and with long steps that takes half as many. But a
    parameter that the pilot's own short trajectories moved only slowly needs the long ones.
    """
    moves = np.diff(np.split(points, len(step_sizes)), axis=1)
    autocorrelations = 1 - (moves**2).mean(axis=(0, 1)) / (2 * points.var(axis=0))
    is_easy = np.median(step_sizes) > _LONG_STEP and autocorrelations.max() < _SLOW_AUTOCORRELATION
    return _SHORT_DEPTH if is_easy else MAX_DEPTH


def _is_rival(normal: laplace.NormalAtMode, best: laplace.NormalAtMode) -> bool:
    """Whether a second mode deserves a chain. A mirror image does not, since it would spoil the shared metric."""
    return normal.log_mass > best.log_mass - _NEGLIGIBLE_LOG_MASS and not laplace.are_alike(normal, best)


def _typical_point(density: Density, normal: laplace.NormalAtMode, rng: np.random.Generator) -> np.ndarray:
    """A draw from the normal, pulled towards the mode for as long as the posterior is far lower there than it."""
    offset = normal.root @ rng.standard_normal(density.size)
    while not density.evaluate(normal.mode + offset)[0] > normal.log_density - density.size - 5:
        offset *= 0.7
    return normal.mode + offset


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def metric_from_gradients(points: np.ndarray, gradients: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The geometric mean of the points' covariance and the inverse of the gradients' covariance, as in nutpie.

    For a normal posterior the two err in opposite directions, and their mean is exact as soon as there are
    more draws than dimensions, however badly the draws have mixed. Directions that the draws do not span
    keep the previous metric.
    """
    basis = np.linalg.cholesky(previous)
    ridge = _RIDGE * np.eye(len(basis))
    of_points = np.cov(np.linalg.solve(basis, points.T)) + ridge
    of_gradients = np.cov(basis.T @ gradients.T) + ridge
    root = _power(of_gradients, 0.5)
    back = basis @ np.linalg.inv(root)
    metric = back @ _power(root @ of_points @ root, 0.5) @ back.T
    return (metric + metric.T) / 2


def has_converged(points: np.ndarray, step_sizes: np.ndarray) -> bool:
    """Whether more rounds would add little. `points` has one chain after another, and each has a step size.

    The halves of all chains must cover the same ground, and the steps must be at least half as long as on a normal
    posterior with the right metric, where they are about 2 / d^(1/4) in d dimensions.
    """
    halves = np.array_split(points, 2 * len(step_sizes))
    within = np.mean([half.var(axis=0) for half in halves], axis=0)
    agree = (points.var(axis=0) < _CONVERGED_VARIANCE_RATIO * within).all()
    return bool(agree and np.median(step_sizes) * points.shape[1] ** 0.25 > 1)
