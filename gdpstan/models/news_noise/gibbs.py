"""Gibbs for news-noise: omega in coordinates that a random walk can move in."""

import numpy as np

from gdpstan.models.news_noise.model import NewsNoise
from gdpstan.models.scalar.gibbs import ScalarGibbs
from gdpstan.priors.families import pairs
from gdpstan.samplers.steps import normal_prior
from gdpstan.statespace.form import Draws


class Loadings:
    """The entries of R in typical units."""

    depends_on_rho = False

    def __init__(self, model: NewsNoise) -> None:
        self.model, self.unit, self.size = model, model.typical_shock, len(model.entries)
        self.steps = 2 * self.size
        self._prior = pairs([model.priors[entry.name] for entry in model.entries]) / self.unit
        self._effect = model.effect * self.unit

    def start(self, draws: Draws, rho: float) -> tuple[int, np.ndarray]:
        return 0, draws["entries"][0] / self.unit

    def omega(self, point: np.ndarray, rho: float) -> np.ndarray:
        impact = (self._effect * point) @ self.model.shock_of
        return impact @ impact.T

    def log_prior(self, point: np.ndarray) -> float:
        return normal_prior(point, self._prior) if point[: self.model.n_own].min() > 0 else -np.inf

    def variables(self, point: np.ndarray, rho: float) -> Draws:
        return {"entries": point * self.unit}


class NewsNoiseGibbs(ScalarGibbs):
    coordinates = Loadings


CHAIN = NewsNoiseGibbs
