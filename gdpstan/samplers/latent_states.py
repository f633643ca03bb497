"""All latent variables at once, from their banded precision matrix: a simulation smoother with no loop."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack


class Equation(NamedTuple):
    """matrix x window ~ N(mean, covariance), where a window is a few periods' variables, oldest first."""

    matrix: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray


def invert(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse and the log determinant. Raises LinAlgError unless it is positive definite."""
    factor, inverse, failed = lapack.dposv(covariance, np.eye(len(covariance)), lower=True)
    if failed:
        raise np.linalg.LinAlgError("not positive definite")
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def normal_log_density(covariance: np.ndarray, scatter: np.ndarray, count: int) -> float:
    """Of `count` residuals with these summed outer products, up to a constant; -inf if it is not a covariance."""
    factor, solved, failed = lapack.dposv(covariance, scatter, lower=True)
    return -np.inf if failed else float(-count * np.log(factor.diagonal()).sum() - 0.5 * solved.trace())


class LatentStates:
    """Variables by period. Each is unknown, or equals `known`, less the variable `minus` of its period if >= 0.

    Each period follows the equation of its `kind`. The precision is linear in the equations' quadratic forms,
    so one sparse matrix, built here, assembles it in every sweep.
    """

    def __init__(self, known: np.ndarray, minus: np.ndarray, kind: np.ndarray, examples: list[Equation]) -> None:
        """`examples` have a nonzero wherever the equations may have one."""
        size, width = known.shape[1], examples[0].matrix.shape[1]
        is_unknown = np.isnan(known)
        own = np.where(is_unknown, np.cumsum(is_unknown).reshape(known.shape) - 1, -1)
        other = np.where(minus >= 0, np.take_along_axis(own, np.maximum(minus, 0), axis=1), -1)
        self._unknown = np.where(is_unknown, own, other)
        self._sign = np.where(is_unknown, 1.0, -1.0) * (self._unknown >= 0)
        self._constant = np.nan_to_num(known)
        self._size, self._width = int(is_unknown.sum()), width
        self._counts = np.bincount(kind, minlength=len(examples))
        window = size * (np.arange(len(known))[:, None] + 1) - width + np.arange(width)
        self._windows = [np.maximum(window[kind == k], 0) for k in range(len(examples))]
        self._build_assembly(examples)

    def _build_assembly(self, examples: list[Equation]) -> None:
        unknown, sign, constant = self._unknown.ravel(), self._sign.ravel(), self._constant.ravel()
        band, linear, stride = [], [], self._width * (self._width + 1)
        for k, (example, windows) in enumerate(zip(examples, self._windows, strict=True)):
            touches = example.matrix != 0
            a, b = np.nonzero(touches.T @ (invert(example.covariance)[0] != 0) @ touches)
            i, j = windows[:, a], windows[:, b]
            source = np.broadcast_to(k * stride + a * (self._width + 1) + b, i.shape)
            lower = (unknown[j] >= 0) & (unknown[i] >= unknown[j])
            band.append(
                (
                    unknown[j][lower],
                    (unknown[i] - unknown[j])[lower],
                    source[lower],
                    (sign[i] * sign[j])[lower],
                )
            )
            linear.append((unknown[i].ravel(), source.ravel(), -(sign[i] * constant[j]).ravel()))
            (a,) = np.nonzero(touches.any(axis=0))
            source = np.broadcast_to(k * stride + a * (self._width + 1) + self._width, windows[:, a].shape)
            linear.append((unknown[windows[:, a]].ravel(), source.ravel(), sign[windows[:, a]].ravel()))
        column, offset, band_source, band_weight = map(np.concatenate, zip(*band, strict=True))
        row, source, weight = map(np.concatenate, zip(*linear, strict=True))
        self._bands, used = int(offset.max()) + 1, weight != 0
        rows = np.concatenate([self._size + column * self._bands + offset, row[used]])
        entries = (
            np.concatenate([band_weight, weight[used]]),
            (rows, np.concatenate([band_source, source[used]])),
        )
        self._assembly = sparse.csr_array(entries, shape=(self._size * (1 + self._bands), stride * len(examples)))

    def _factorise(self, equations: list[Equation]) -> tuple[np.ndarray, np.ndarray]:
        """The precision's Cholesky factor L, and L^-1 times the linear term."""
        forms = np.empty((len(equations), self._width, self._width + 1))
        for form, equation in zip(forms, equations, strict=True):
            weighted = equation.matrix.T @ invert(equation.covariance)[0]
            form[:, :-1], form[:, -1] = weighted @ equation.matrix, weighted @ equation.mean
        assembled = self._assembly @ forms.ravel()
        factor, failed = lapack.dpbtrf(assembled[self._size :].reshape(self._size, -1).T, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        return factor, lapack.dtbtrs(factor, assembled[: self._size], uplo="L")[0]

    def _complete(self, factor: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        unknowns = lapack.dtbtrs(factor, whitened, uplo="L", trans="T")[0]
        return self._constant + self._sign * unknowns[self._unknown]

    def draw(self, equations: list[Equation], rng: np.random.Generator) -> np.ndarray:
        factor, whitened = self._factorise(equations)
        return self._complete(factor, whitened + rng.standard_normal(self._size))

    def log_likelihood(self, equations: list[Equation]) -> float:
        """The density of what is known: the joint density at the unknowns' mean, over their own there."""
        factor, whitened = self._factorise(equations)
        variables, total = self._complete(factor, whitened).ravel(), -float(np.log(factor[0]).sum())
        for equation, windows in zip(equations, self._windows, strict=True):
            residuals = variables[windows] @ equation.matrix.T - equation.mean
            total += normal_log_density(equation.covariance, residuals.T @ residuals, len(windows))
        observed = self._counts @ [len(equation.mean) for equation in equations] - self._size
        return total - 0.5 * float(observed) * np.log(2 * np.pi)
