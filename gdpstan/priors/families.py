"""Prior families."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def draw(self, rng: np.random.Generator, n: int, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
        bounds = ndtr((np.array([low, high]) - self.mean) / self.sd)
        return self.mean + self.sd * ndtri(rng.uniform(bounds[0], bounds[1], n))


@dataclass(frozen=True)
class LogNormal:
    """On a standard deviation. `spread` is the sd of its logarithm."""

    median_sd: float
    spread: float

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self.median_sd * np.exp(self.spread * rng.standard_normal(n))


@dataclass(frozen=True)
class InverseGamma:
    """On a variance."""

    shape: float
    scale: float

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Standard deviations, like LogNormal's."""
        return np.sqrt(self.scale / rng.gamma(self.shape, size=n))


@dataclass(frozen=True)
class InverseWishart:
    """With dimension + `extra_df` degrees of freedom, and a scale matrix of equal correlations."""

    scale: float
    correlation: float
    extra_df: float

    def matrix(self, size: int) -> np.ndarray:
        return self.scale * (self.correlation + (1 - self.correlation) * np.eye(size))


@dataclass(frozen=True)
class Lkj:
    shape: float


Priors = dict[str, Any]


def draw_bartlett(degrees_of_freedom: np.ndarray, rng: np.random.Generator, n: int) -> np.ndarray:
    """Lower triangular factors of a Wishart matrix: chi variables on the diagonal, and standard normals below."""
    size = len(degrees_of_freedom)
    diagonal = np.sqrt(rng.chisquare(degrees_of_freedom, (n, size)))
    return np.tril(rng.standard_normal((n, size, size)), -1) + diagonal[..., None] * np.eye(size)


def pair(prior: Normal | LogNormal | InverseGamma) -> list[float]:
    return list(asdict(prior).values())


def pairs(priors: Sequence[Normal | LogNormal]) -> np.ndarray:
    """Two rows: every prior's first number, and every prior's second."""
    return np.array([pair(prior) for prior in priors]).T


def describe(priors: Priors) -> dict[str, dict]:
    return {name: {"family": type(prior).__name__} | asdict(prior) for name, prior in priors.items()}
