"""The GDPplus paper's sampler: a random walk from the mode, shaped by the inverse Hessian there."""

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_hess

from gdpstan.models.gdpplus.gibbs import GdpPlusGibbs
from gdpstan.models.gdpplus.model import GdpPlus
from gdpstan.models.scalar.gibbs import Point
from gdpstan.samplers import steps
from gdpstan.statespace.form import Draws

_ACCEPTANCE = 0.275
_SWEEPS_TO_FIND_A_START = 200


class Metropolis(GdpPlusGibbs):
    """The states are integrated out, and drawn only for the draws that are kept."""

    default_warmup, default_thin = 5000, 30

    def __init__(self, model: GdpPlus, rng: np.random.Generator) -> None:
        super().__init__(model, rng)
        self._factor: np.ndarray | None = None
        self._log_scale = self._adapted = self._accepted = self._proposed = 0.0

    def _unpack(self, vector: np.ndarray) -> Point:
        split = 2 + len(self.point.indicator)
        return Point(vector[0], vector[1], vector[2:split], vector[split:])

    def log_posterior(self, vector: np.ndarray) -> float:
        point = self._unpack(vector)
        total = self.shock_prior(point)
        if total == -np.inf:
            return total
        total += steps.normal_prior(vector[:2], np.hstack([self.mu_prior, self.rho_prior]))
        total += steps.normal_prior(point.indicator, self.indicator_prior.reshape(2, -1))
        try:
            return total + self.states.log_likelihood(self.equations(point))
        except np.linalg.LinAlgError:
            return -np.inf

    def _start_at_mode(self) -> np.ndarray:
        for _ in range(_SWEEPS_TO_FIND_A_START):  # A draw from the prior is too far out for the optimiser.
            super().sweep(True)
        point = self.point
        start = np.concatenate([[point.mu, point.rho], point.indicator, point.shocks])

        def depth(vector: np.ndarray) -> float:
            return min(-self.log_posterior(vector), 1e10)

        self._vector = minimize(depth, start, method="BFGS").x
        self._height = self.log_posterior(self._vector)
        curvatures, axes = np.linalg.eigh(approx_hess(self._vector, depth))
        # A mode on the edge of the positive definite region has no usable curvature across that edge.
        return axes / np.sqrt(np.clip(np.abs(curvatures), 0.1, 1e6)) * 2.38 / np.sqrt(len(start))

    def sweep(self, is_adapting: bool) -> None:
        if self._factor is None:
            self._factor = self._start_at_mode()
        proposal = self._vector + np.exp(self._log_scale) * self._factor @ self.rng.standard_normal(len(self._vector))
        height = self.log_posterior(proposal)
        gain = height - self._height
        if is_accepted := steps.accepts(gain, self.rng):
            self._vector, self._height = proposal, height
        if is_adapting:
            self._adapted += 1
            self._log_scale += 5 * (np.exp(min(gain, 0)) - _ACCEPTANCE) / (self._adapted + 20)
        else:
            self._accepted, self._proposed = self._accepted + is_accepted, self._proposed + 1

    def state(self) -> Draws:
        self.point = self._unpack(self._vector)
        return self.variables(self.states.draw(self.equations(self.point), self.rng)[:, 0])

    def statistics(self) -> dict[str, float]:
        return {"acceptance": self._accepted / self._proposed}


CHAIN = Metropolis
