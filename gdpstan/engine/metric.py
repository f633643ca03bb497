"""A dense metric from few draws, by using their gradients too."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def read_positions_and_gradients(files: Sequence[str], draws: int) -> tuple[np.ndarray, np.ndarray]:
    """From CmdStan's diagnostic files, whose columns end with positions, momenta and gradients."""
    table = pd.concat([pd.read_csv(file, comment="#").tail(draws) for file in files])
    positions, _, gradients = np.hsplit(table.loc[:, ~table.columns.str.endswith("__")].to_numpy(), 3)
    return positions, gradients


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def metric_from_gradients(positions: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The geometric mean of the positions' covariance and the inverse of the gradients'.

    For a normal posterior the two err in opposite directions, and their mean is exact as soon as there are
    more draws than dimensions, however badly the draws have mixed.
    """
    scale = np.sqrt((positions.std(axis=0) + 1e-9) / (gradients.std(axis=0) + 1e-9))
    ridge = 0.05 * np.eye(len(scale))
    of_positions = np.cov((positions / scale).T) + ridge
    root = _power(np.cov((gradients * scale).T) + ridge, 0.5)
    inverse_root = np.linalg.inv(root)
    mean = inverse_root @ _power(root @ of_positions @ root, 0.5) @ inverse_root
    return (mean + mean.T) / 2 * np.outer(scale, scale)
