"""Laplace's approximation: a normal distribution at the posterior's mode, with the posterior's curvature there.

Everything is on Stan's unconstrained scale, with the Jacobian, so every draw obeys the parameters' constraints.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from gdpstan.engine.density import Density
from gdpstan.engine.samples import Samples, Settings, StanValues, by_chain
from gdpstan.errors import InputError, MachineError
from gdpstan.machine.progress import Progress
from gdpstan.notices import Notice

_ROUNDS = 12
_ITERATIONS_PER_ROUND = 150
_TOLERANCE = 1e-3  # The log density that may remain to be gained at a mode.
_DIFFERENCE_STEP = 1e-4  # In standard deviations.
_RANDOM_STARTS = 100
_REJECTED = -1e3  # The log ratio that stands for a point at which the posterior is zero.


@dataclass(frozen=True)
class NormalAtMode:
    """The normal approximation around one mode: the distribution of mode + root z, for a standard normal z."""

    mode: np.ndarray  # (size,)
    root: np.ndarray  # (size, size); the covariance is root root'.
    log_density: float  # The posterior's log density at the mode.
    converged: bool  # Whether the search ended at a maximum.

    @property
    def covariance(self) -> np.ndarray:
        return self.root @ self.root.T

    @property
    def log_mass(self) -> float:
        """How much of the posterior lies around this mode, up to a constant. A tall spike may hold very little."""
        return self.log_density + float(np.linalg.slogdet(self.root).logabsdet)


@threadpool_limits.wrap(1)
def sample(
    density: Density,
    variables: Sequence[str],
    settings: Settings,
    starts: np.ndarray,
    rng: np.random.Generator,
) -> Samples:
    """Independent draws around the modes that one search for each chain finds, dealt out to the chains."""
    normals = find_modes(density, starts, settings.show_progress)
    best = best_of(normals)
    total = settings.chains * settings.draws
    log_ratios: list[float] = []
    shares = share_out(normals, total)
    points = (point for normal, count in shares for point in _draw(density, normal, count, rng, log_ratios))
    with Progress("Drawing", total, "draws", show=settings.show_progress) as progress:
        output = density.variables(progress.counting(points))
    draws = by_chain(output, variables, settings.chains, settings.draws)
    if not all(np.isfinite(values).all() for values in draws.values()):
        raise InputError(Notice("laplace-draws-rejected"))
    statistics = {
        "converged": best.converged,
        "starts": len(normals),
        "starts_at_maximum": sum(are_alike(normal, best) for normal in normals),
        "approximation_error": approximation_error(np.array(log_ratios), density.size),
    }
    return Samples(draws, statistics)


def are_alike(first: NormalAtMode, second: NormalAtMode) -> bool:
    """Whether two modes have one height, and so are the same or are mirror images that give the same results."""
    return abs(first.log_density - second.log_density) < 0.05


def share_out(normals: Sequence[NormalAtMode], draws: int) -> list[tuple[NormalAtMode, int]]:
    """The distinct modes, best first, each with a number of draws in proportion to its mass."""
    modes = [best_of(normals)]
    for normal in normals:
        if normal.converged and not any(are_alike(normal, mode) for mode in modes):
            modes.append(normal)
    counts = (draws * special.softmax([mode.log_mass for mode in modes])).astype(int)
    counts[0] += draws - counts.sum()
    return [(mode, int(count)) for mode, count in zip(modes, counts, strict=True) if count]


def _draw(
    density: Density, normal: NormalAtMode, count: int, rng: np.random.Generator, log_ratios: list[float]
) -> Iterator[np.ndarray]:
    """Draws that the program accepts. `log_ratios` gains that of posterior to normal at every draw, accepted or not.

    Points come in mirrored pairs, so that their mean is the mode whatever the seed.
    """
    accepted = rejected = 0
    peak = density.height(normal.mode)
    while accepted < count:
        z = rng.standard_normal(density.size)
        for point in (normal.mode + normal.root @ z, normal.mode - normal.root @ z):
            height = density.height(point)
            if not np.isfinite(height):
                rejected += 1
                log_ratios.append(_REJECTED)
            elif accepted < count:
                accepted += 1
                log_ratios.append(height - peak + 0.5 * float(z @ z))
                yield point
        if rejected > 10 + count:
            raise InputError(Notice("laplace-draws-rejected"))


def approximation_error(log_ratios: np.ndarray, size: int) -> float:
    """How far the normal is from the posterior, as a typical parameter's error in standard deviations.

    If every parameter's mean were wrong by e standard deviations, the log of the ratio of the two densities would
    have the standard deviation e sqrt(size) over the draws. Quantiles measure that spread, since its tail is long.
    """
    low, high = np.quantile(log_ratios, [0.1, 0.9])
    return float((high - low) / (2 * special.ndtri(0.9)) / np.sqrt(size))


def starting_points(
    density: Density, starts: Sequence[StanValues] | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """The model's own starts, with shape (count, size). Where it has none that works, random ones, as in Stan."""
    points = []
    for search in range(count):
        candidates = list(rng.uniform(-1, 1, (_RANDOM_STARTS, density.size)))
        if starts:
            candidates.insert(0, density.unconstrain(starts[search]))
        point = next((point for point in candidates if _is_finite(*density.evaluate(point))), None)
        if point is None:
            raise MachineError(Notice("no-starting-point"))
        points.append(point)
    return np.array(points)


def _is_finite(log_density: float, gradient: np.ndarray) -> bool:
    return bool(np.isfinite(log_density) and np.isfinite(gradient).all())


@threadpool_limits.wrap(1)  # Rounding depends on the number of threads, and would change every later draw.
def find_modes(density: Density, points: np.ndarray, show_progress: bool = False) -> list[NormalAtMode]:
    """The mode that is found from each point. Later searches borrow an earlier curvature, which shortens them."""
    normals: list[NormalAtMode] = []
    with Progress("Finding the mode", len(points), "searches", show=show_progress) as progress:
        for point in progress.counting(points):
            normals.append(_search(density, point, normals))
    return normals


def best_of(normals: Sequence[NormalAtMode]) -> NormalAtMode:
    return max(normals, key=lambda normal: (normal.converged, normal.log_mass))


def _search(density: Density, point: np.ndarray, earlier: Sequence[NormalAtMode]) -> NormalAtMode:
    """Climb, measure the curvature, and climb again in coordinates in which that curvature is 1."""
    root = best_of(earlier).root if earlier else np.eye(density.size)
    for _ in range(_ROUNDS):
        point = _climb(density, point, root)
        for normal in earlier:
            if normal.converged and np.linalg.norm(np.linalg.solve(normal.root, point - normal.mode)) < 0.3:
                return normal
        log_density, gradient = density.evaluate(point)
        curvatures, directions = np.linalg.eigh(_curvature(density, point, gradient, root))
        # Away from a maximum a curvature may be negative or zero. Its size still gives the scale of a step.
        root = root @ directions / np.sqrt(np.maximum(np.abs(curvatures), 1e-2))
        remaining_gain = 0.5 * np.sum((root.T @ gradient) ** 2)
        # Curvatures near 1 confirm the last measurement. Along a flat ridge, rounding alone may give a positive one.
        if remaining_gain < _TOLERANCE and np.all(np.abs(curvatures - 1) < 0.5):
            return NormalAtMode(point, root, log_density, converged=True)
    return NormalAtMode(point, root, log_density, converged=False)


def _climb(density: Density, start: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The highest point that L-BFGS meets, moving as start + root z."""
    from scipy.optimize import minimize  # Slow to import, and most commands look for no mode.

    highest_point = start
    highest = at_start = density.evaluate(start)[0]

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal highest, highest_point
        point = start + root @ z
        log_density, gradient = density.evaluate(point)
        if not _is_finite(log_density, gradient):
            return 1e3, np.zeros_like(z)  # Worse than the start, so the line search steps back.
        if log_density > highest:
            highest = log_density
            highest_point = point
        return at_start - log_density, -root.T @ gradient

    limits = {"maxiter": _ITERATIONS_PER_ROUND, "maxcor": 30, "ftol": 1e-12, "gtol": 2e-3}
    minimize(loss, np.zeros(density.size), jac=True, method="L-BFGS-B", options=limits)
    return highest_point


def _curvature(density: Density, point: np.ndarray, gradient: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Minus the Hessian in the coordinates z, by differences of exact gradients."""
    moved = np.array([nearby for _, nearby in density.evaluate_all(list(point + _DIFFERENCE_STEP * root.T))])
    curvature = np.nan_to_num((gradient - moved) @ root / _DIFFERENCE_STEP, posinf=0, neginf=0)
    return (curvature + curvature.T) / 2
