"""A dense metric from few draws, by using their gradients too."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

_RIDGE = 0.05
_CONVERGED_VARIANCE_RATIO = 1.75  # Short chains in one mode reach about 1.4, and one stray chain of four about 3.


def read_positions_and_gradients(files: Sequence[str], draws: int) -> tuple[np.ndarray, np.ndarray]:
    """From CmdStan's diagnostic files, whose columns end with positions, momenta and gradients."""
    table = pd.concat([pd.read_csv(file, comment="#").tail(draws) for file in files])
    positions, _, gradients = np.hsplit(table.loc[:, ~table.columns.str.endswith("__")].to_numpy(), 3)
    return positions, gradients


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


@threadpool_limits.wrap(1)  # Rounding depends on the number of threads, and would change every later draw.
def metric_from_gradients(positions: np.ndarray, gradients: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
    """The geometric mean of the positions' covariance and the inverse of the gradients'.

    For a normal posterior the two err in opposite directions, and their mean is exact as soon as there are
    more draws than dimensions, however badly the draws have mixed. Directions that the draws do not span
    keep the previous metric.
    """
    if previous is None:
        previous = np.diag((positions.std(axis=0) + 1e-9) / (gradients.std(axis=0) + 1e-9))
    basis = np.linalg.cholesky(previous)
    ridge = _RIDGE * np.eye(len(basis))
    of_positions = np.cov(np.linalg.solve(basis, positions.T)) + ridge
    root = _power(np.cov(basis.T @ gradients.T) + ridge, 0.5)
    back = basis @ np.linalg.inv(root)
    metric = back @ _power(root @ of_positions @ root, 0.5) @ back.T
    return (metric + metric.T) / 2


def has_converged(positions: np.ndarray, step_sizes: np.ndarray) -> bool:
    """Whether more rounds would add little. `positions` has one chain after another, and each has a step size.

    The halves of all chains must cover the same ground, and the steps must be at least half as long as on a normal
    posterior with the right metric, where they are about 2 / d^(1/4) in d dimensions.
    """
    within = np.mean([half.var(axis=0) for half in np.array_split(positions, 2 * len(step_sizes))], axis=0)
    agree = (positions.var(axis=0) < _CONVERGED_VARIANCE_RATIO * within).all()
    return bool(agree and np.median(step_sizes) * positions.shape[1] ** 0.25 > 1)
