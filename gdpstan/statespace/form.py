"""The state-space form that every model has, in Durbin and Koopman's symbols:

    y_t = Z a_t + d + N(0, H_t)        a_t = c + T a_{t-1} + R N(0, diag(s_t²))        a_1 ~ N(a, P)

Every array has the draw of the parameters as its first axis, so one form holds a whole batch of draws.
Paths of the state have the shape (periods, draws, states, copies), where the copies share a draw's parameters.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

Draws = dict[str, np.ndarray]  # Arrays whose first axis is the draw.


def count(draws: Draws) -> int:
    return len(next(iter(draws.values())))


def take(draws: Draws, chosen: np.ndarray | slice) -> Draws:
    return {name: values[chosen] for name, values in draws.items()}


def joined(batches: Sequence[Draws]) -> Draws:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def diagonal(values: np.ndarray) -> np.ndarray:
    """Diagonal matrices (..., n, n) with these values (..., n)."""
    return values[..., None] * np.eye(values.shape[-1])


def transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def square_root(covariances: np.ndarray) -> np.ndarray:
    """The symmetric root. Unlike Cholesky's, it exists for singular matrices."""
    variances, axes = np.linalg.eigh(covariances)
    variances[variances < 1e-14 * variances[..., -1:]] = 0  # Rounding error, which a root would magnify.
    return (axes * np.sqrt(variances)[..., None, :]) @ transposed(axes)


class StateLayout:
    """The blocks of a model's state, by name and in order: `StateLayout(level=1, errors=4)`."""

    def __init__(self, **sizes: int) -> None:
        self._blocks: dict[str, slice] = {}
        self.size = 0
        for name, size in sizes.items():
            self._blocks[name] = slice(self.size, self.size + size)
            self.size += size

    def __getitem__(self, name: str) -> slice:
        return self._blocks[name]

    def picks(self, name: str) -> np.ndarray:
        """The rows (block's size, states) that pick a block out of the state."""
        return np.eye(self.size)[self[name]]

    def stan_data(self) -> dict[str, int]:
        """The same layout for Stan, where element i of the block `errors` is `errors_offset + i`."""
        offsets = {f"{name}_offset": block.start for name, block in self._blocks.items()}
        return {"n_states": self.size} | offsets


@dataclass(frozen=True)
class Shocks:
    """Independent normal shocks: how each moves the state, and how large it is in each period."""

    loadings: np.ndarray  # R: (draws, states, shocks).
    scales: np.ndarray  # s: (draws, periods, shocks).

    @classmethod
    def of(cls, *groups: tuple[np.ndarray, np.ndarray]) -> Self:
        """Groups of loadings and scales, side by side. An axis that is missing or of length 1 is repeated."""
        (draws,) = np.broadcast_shapes((1,), *(array.shape[:-2] for group in groups for array in group))
        periods = max(scales.shape[-2] for _, scales in groups)
        all_loadings, all_scales = [], []
        for loadings, scales in groups:
            states, shocks = loadings.shape[-2:]
            all_loadings.append(np.broadcast_to(loadings, (draws, states, shocks)))
            all_scales.append(np.broadcast_to(scales, (draws, periods, shocks)))
        return cls(np.concatenate(all_loadings, axis=2), np.concatenate(all_scales, axis=2))

    def covariance(self, period: int) -> np.ndarray:
        """R diag(s²) R' in the period at this position: (draws, states, states)."""
        scaled = self.loadings * self.scales[:, period, None, :]
        return scaled @ transposed(scaled)

    def covariances(self) -> Iterator[np.ndarray]:
        """The shocks' covariance in each period in turn. It is computed again only when the scales change."""
        has_changed = (self.scales[:, 1:] != self.scales[:, :-1]).any(axis=(0, 2))
        covariance = self.covariance(0)
        yield covariance
        for period, is_new in enumerate(has_changed, start=1):
            if is_new:
                covariance = self.covariance(period)
            yield covariance

    def scales_by_period(self) -> np.ndarray:
        """The scales in the shape of a path: (periods, draws, shocks, 1)."""
        return self.scales.swapaxes(0, 1)[..., None]


class Impulses(NamedTuple):
    """What hits the state, for some copies: its first value, and in each later period an intercept or shocks."""

    start: np.ndarray  # (draws, states, copies).
    intercept: np.ndarray | None = None  # (draws, states). There is either this or the next.
    shocks: np.ndarray | None = None  # (periods, draws, shocks, copies), already scaled.


@dataclass(frozen=True, kw_only=True)
class StateSpace:
    """How the state moves, and how results are read from it."""

    transition: np.ndarray  # T: (draws, states, states).
    intercept: np.ndarray  # c: (draws, states).
    shocks: Shocks  # R and s. The first period's shocks are part of `start_cov`.
    start_mean: np.ndarray  # a: (draws, states).
    start_cov: np.ndarray  # P: (draws, states, states).
    truth: np.ndarray  # (series, states): picks the latent series that the Stan program calls `truth`.
    # By the name of an output, (periods, states) or (states,): its value in each period. A level is 100 x its log.
    output_rows: Mapping[str, np.ndarray]

    @property
    def n_periods(self) -> int:
        return self.shocks.scales.shape[1]

    @property
    def n_draws(self) -> int:
        return self.intercept.shape[0]

    @property
    def n_states(self) -> int:
        return self.intercept.shape[1]

    def rows_for(self, output: str) -> np.ndarray:
        """The rows (periods, states) that read an output from the state."""
        rows = self.output_rows[output]
        return np.broadcast_to(rows, (self.n_periods, self.n_states)) if rows.ndim == 1 else rows[: self.n_periods]

    def read(self, output: str, states: np.ndarray) -> np.ndarray:
        """An output in every period of these paths: (draws, copies, periods)."""
        return np.einsum("tn,tdnc->dct", self.rows_for(output), states)

    def with_constant_scales(self, scales: np.ndarray, periods: int) -> Self:
        """This form over so many periods, each of which has these scales (draws, shocks)."""
        repeated = np.repeat(scales[:, None], periods, axis=1)
        return replace(self, shocks=Shocks(self.shocks.loadings, repeated))

    def averaged(self, basis: np.ndarray) -> Self:
        """One system for `basis` times the state, with the mean of every matrix. The scales must be constant."""
        loadings = square_root((basis @ self.shocks.covariance(0) @ transposed(basis)).mean(axis=0))
        parts = {
            "transition": basis @ self.transition @ np.linalg.inv(basis),
            "intercept": (basis @ self.intercept[..., None])[..., 0],
            "start_mean": (basis @ self.start_mean[..., None])[..., 0],
            "start_cov": basis @ self.start_cov @ transposed(basis),
        }
        means = {name: part.mean(axis=0, keepdims=True) for name, part in parts.items()}
        return replace(self, shocks=Shocks.of((loadings, np.ones((self.n_periods, 1)))), **means)

    def mean_impulses(self) -> Impulses:
        """What is known to hit the state, as one copy."""
        return Impulses(self.start_mean[..., None], self.intercept)

    def random_impulses(self, rng: np.random.Generator, copies: int) -> Impulses:
        """What hits the state at random."""
        scales = self.shocks.scales_by_period()
        shocks = rng.standard_normal((*scales.shape[:3], copies))
        shocks *= scales
        start = square_root(self.start_cov) @ rng.standard_normal((self.n_draws, self.n_states, copies))
        return Impulses(start, shocks=shocks)

    def by_period(self, impulses: Impulses) -> Iterator[np.ndarray]:
        """All that hits the state in each period in turn: (draws, states, copies)."""
        yield impulses.start
        for t in range(1, self.n_periods):
            if impulses.shocks is not None:
                yield self.shocks.loadings @ impulses.shocks[t]
            elif impulses.intercept is not None:
                yield impulses.intercept[..., None]

    def propagate(self, impulses: Iterable[np.ndarray]) -> np.ndarray:
        """The state's path, from what hits it in each period."""
        each = iter(impulses)
        first = next(each)
        path = np.empty((self.n_periods, *first.shape))
        path[0] = first
        for t, impulse in enumerate(each, start=1):
            path[t] = self.transition @ path[t - 1] + impulse
        return path

    def mean_states(self) -> np.ndarray:
        """The path before any data are seen, as one copy."""
        return self.propagate(self.by_period(self.mean_impulses()))

    def simulate_deviations(self, rng: np.random.Generator, copies: int) -> np.ndarray:
        """Random paths of the state, less their mean."""
        return self.propagate(self.by_period(self.random_impulses(rng, copies)))

    def since(self, position: int, mean: np.ndarray, cov: np.ndarray) -> Self:
        """The form from the period at this position on, where the state has this mean and covariance."""
        return replace(
            self,
            shocks=Shocks(self.shocks.loadings, self.shocks.scales[:, position:]),
            start_mean=mean,
            start_cov=cov,
            output_rows={name: self.rows_for(name)[position:] for name in self.output_rows},
        )


@dataclass(frozen=True)
class Observations:
    """How each number depends on its period's state. Where the draws agree, the first axis may have length 1."""

    period: np.ndarray  # (numbers,): the position of each number's period, in order.
    rows: np.ndarray  # Those of Z, the observation matrix: (draws, kinds of number, states).
    intercept: np.ndarray  # d: (draws, numbers).
    variance: np.ndarray  # The diagonal of H: (draws, numbers).
    # (numbers,): which row each number has. Without this, each has its own.
    kind: np.ndarray | None = field(default=None, kw_only=True)

    @classmethod
    def exact(cls, period: np.ndarray, matrix: np.ndarray) -> Self:
        """Numbers that are the same combinations (numbers, states) in every draw, with no noise of their own."""
        zeros = np.zeros((1, len(period)))
        return cls(period, matrix[None], zeros, zeros)

    @property
    def kinds(self) -> np.ndarray:
        """Which of the rows each number has."""
        return np.arange(len(self.period)) if self.kind is None else self.kind

    def matrix_of(self, numbers: slice) -> np.ndarray:
        """Z, with a row for each of these numbers: (draws, numbers, states)."""
        # Unlike indexing, `take` keeps each draw's rows together in memory.
        return self.rows[:, numbers] if self.kind is None else self.rows.take(self.kind[numbers], axis=1)

    @property
    def matrix(self) -> np.ndarray:
        """Z, with a row for every number."""
        return self.matrix_of(slice(None))

    def select(self, chosen: np.ndarray) -> "Observations":
        """The observation equation of the chosen numbers alone, with their intercepts as they stand."""
        used, kind = np.unique(self.kinds[chosen], return_inverse=True)
        parts = self.period[chosen], self.rows[:, used], self.intercept[:, chosen], self.variance[:, chosen]
        return Observations(*parts, kind=kind)

    def averaged(self, basis: np.ndarray) -> Self:
        """One equation with the mean of every matrix, to go with `StateSpace.averaged`."""
        parts = {"rows": self.rows @ np.linalg.inv(basis), "intercept": self.intercept, "variance": self.variance}
        return replace(self, **{name: part.mean(axis=0, keepdims=True) for name, part in parts.items()})

    def bounds(self, periods: int) -> np.ndarray:
        """Where each period's numbers begin, and then where the last one's end."""
        return np.searchsorted(self.period, np.arange(periods + 1))

    def by_period(self, periods: int) -> list[slice]:
        """The slice of the numbers that each period has."""
        bounds = self.bounds(periods).tolist()
        return [slice(start, stop) for start, stop in zip(bounds[:-1], bounds[1:], strict=True)]

    def from_states(self, states: np.ndarray) -> np.ndarray:
        """Z a for each number: (draws, numbers, copies)."""
        values = np.zeros((states.shape[1], len(self.period), states.shape[3]))
        for t, now in enumerate(self.by_period(len(states))):
            if now.stop > now.start:
                values[:, now] = self.matrix_of(now) @ states[t]
        return values

    def expected(self, states: np.ndarray) -> np.ndarray:
        """Z a + d for each number: (draws, numbers, copies)."""
        return self.from_states(states) + self.intercept[..., None]

    def noise(self, rng: np.random.Generator, draws: int, copies: int) -> np.ndarray:
        """Draws (draws, numbers, copies) from N(0, H)."""
        shape = draws, len(self.period), copies
        if not self.variance.any():
            return np.zeros(shape)
        noise = rng.standard_normal(shape)
        noise *= np.sqrt(self.variance)[..., None]
        return noise

    def simulate(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The numbers that these paths of the state might give."""
        numbers = self.expected(states)
        numbers += self.noise(rng, len(numbers), numbers.shape[2])
        return numbers

    def total_weights(self, weights: np.ndarray) -> np.ndarray:
        """The smoother's weights (draws, numbers, targets), plus what a number does through others' intercepts."""
        return weights
