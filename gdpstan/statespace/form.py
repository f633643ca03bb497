"""The form itself, and simulation from it."""

from dataclasses import dataclass, replace

import numpy as np

Draws = dict[str, np.ndarray]  # Arrays whose first axis is the draw.


def count(draws: Draws) -> int:
    return len(next(iter(draws.values())))


def take(draws: Draws, chosen: np.ndarray | slice) -> Draws:
    return {name: values[chosen] for name, values in draws.items()}


def diagonal(values: np.ndarray) -> np.ndarray:
    return values[..., None] * np.eye(values.shape[-1])


def transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def _square_root(covariances: np.ndarray) -> np.ndarray:
    """Unlike Cholesky's, this exists for singular matrices."""
    variances, axes = np.linalg.eigh(covariances)
    variances[variances < 1e-14 * variances[..., -1:]] = 0  # Rounding error, which a root would magnify.
    return (axes * np.sqrt(variances)[..., None, :]) @ transposed(axes)


@dataclass(frozen=True)
class StateSpace:
    """state_t = intercept + transition state_{t-1} + N(0, shock_cov[regime_t]). The first axis is the draw."""

    transition: np.ndarray
    intercept: np.ndarray
    shock_cov: np.ndarray
    start_mean: np.ndarray
    start_cov: np.ndarray
    regime: np.ndarray  # One for each period.
    truth: np.ndarray  # Rows that pick the model's latent series from the state.
    growth: np.ndarray  # One row for each period, which gives true growth in percent at an annual rate.
    level: np.ndarray | None = None  # The row that gives 100 x log of the true level, where that is linear.
    quarter: np.ndarray | None = None  # Where periods are months: the row for the growth of the quarter that one ends.

    def averaged(self) -> "StateSpace":
        """One system, with the mean of every matrix over the draws."""
        names = ("transition", "intercept", "shock_cov", "start_mean", "start_cov")
        return replace(self, **{name: getattr(self, name).mean(axis=0, keepdims=True) for name in names})

    def propagate(self, impulses: np.ndarray) -> np.ndarray:
        """Run the transition forwards over impulses of shape (periods, draws, states, copies), in place."""
        for t in range(1, len(impulses)):
            impulses[t] += self.transition @ impulses[t - 1]
        return impulses

    def mean_states(self) -> np.ndarray:
        impulses = np.repeat(self.intercept[None, :, :, None], len(self.regime), axis=0)
        impulses[0, :, :, 0] = self.start_mean
        return self.propagate(impulses)

    def simulate_deviations(self, rng: np.random.Generator, copies: int) -> np.ndarray:
        shocks = rng.standard_normal((len(self.regime), *self.intercept.shape, copies))
        return self.propagate(self.scaled(shocks, _square_root(self.start_cov), _square_root(self.shock_cov)))

    def scaled(self, impulses: np.ndarray, start: np.ndarray, by_regime: np.ndarray) -> np.ndarray:
        """The first period's impulses times `start`, and the others' times their regime's matrix."""
        return np.stack([(by_regime[:, regime] if t else start) @ impulses[t] for t, regime in enumerate(self.regime)])


@dataclass(frozen=True)
class Observations:
    """What is observed, sorted by period: each number is exactly its design row times its period's state."""

    period: np.ndarray
    design: np.ndarray

    def read(self, states: np.ndarray) -> np.ndarray:
        """From (periods, draws, states, copies) to (draws, cells, copies)."""
        values = np.zeros((states.shape[1], len(self.period), states.shape[3]))
        for t, now in enumerate(self.slices(len(states))):
            values[:, now] = self.design[now] @ states[t]
        return values

    def slices(self, periods: int) -> list[slice]:
        bounds = np.searchsorted(self.period, np.arange(periods + 1))
        return [slice(start, stop) for start, stop in zip(bounds[:-1], bounds[1:], strict=True)]
