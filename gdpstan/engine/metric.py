"""A dense metric from few draws, by using their gradients too."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

_RIDGE = 0.05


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
