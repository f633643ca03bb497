"""Gibbs for GDPplus: omega in coordinates that a random walk can move in."""

import numpy as np

from gdpstan.errors import InputError
from gdpstan.models.gdpplus.model import GdpPlus
from gdpstan.models.scalar.gibbs import ScalarGibbs
from gdpstan.priors.families import InverseGamma, pair
from gdpstan.samplers.steps import normal_prior
from gdpstan.statespace.form import Draws


class Elements:
    """The log variances, then the free covariances in typical units."""

    def __init__(self, model: GdpPlus) -> None:
        self.model, self.n = model, len(model.names)
        self.depends_on_rho = bool(model.zeta)
        self.rows, self.columns = np.array(model.free_covariances, dtype=int).reshape(-1, 2).T
        self.units = model.typical_sds[self.rows] * model.typical_sds[self.columns]
        self.size = self.n + len(self.rows)
        self.steps = self.size + 1
        self._layout = np.full((self.n, self.n), self.size)  # Of omega's entries in a list that ends with 0.
        self._layout[np.diag_indices(self.n)] = np.arange(self.n)
        self._layout[self.rows, self.columns] = self._layout[self.columns, self.rows] = np.arange(self.n, self.size)

        # In a log variance u, an inverse gamma is -shape u - scale exp(-u), and a lognormal is a normal.
        self._normal = np.array([[0.0], [np.inf]]).repeat(self.size, axis=1)
        self._gamma = np.zeros((2, self.n))
        for i, name in enumerate(model.names):
            prior = model.priors[f"var[{name}]"]
            if isinstance(prior, InverseGamma):
                self._gamma[:, i] = pair(prior)
            else:
                self._normal[:, i] = 2 * np.log(prior.median_sd), 2 * prior.spread
        for p, (i, j) in enumerate(model.free_covariances):
            self._normal[:, self.n + p] = pair(model.priors[model.covariance_name(i, j)]) / self.units[p]

    def start(self, draws: Draws, rho: float) -> tuple[int, np.ndarray]:
        """The first of these prior draws that is admissible once its covariances are set to zero.

        Its variances are raised to the data's scale, if zeta allows. From far below, the walk explains large
        residuals by a correlation near 1, and stays there.
        """
        halves = np.nanvar(self.model.panel.values, axis=0) / 2
        for floor in (np.append(halves[0], halves), 0):
            for d, omega in enumerate(draws["omega"]):
                point = np.append(np.log(np.fmax(omega.diagonal(), floor)), np.zeros(len(self.rows)))
                if np.linalg.eigvalsh(self.omega(point, rho))[0] > 0:
                    return d, point
        raise InputError("The priors leave almost no room for this --zeta. Widen the priors on the variances.")

    def omega(self, point: np.ndarray, rho: float) -> np.ndarray:
        omega = np.concatenate((np.exp(point[: self.n]), point[self.n :] * self.units, (0,)))[self._layout]
        if self.depends_on_rho:
            omega[0, 1] = omega[1, 0] = self.model.zeta_covariance(rho, omega[0, 0], omega[1, 1])
        return omega

    def log_prior(self, point: np.ndarray) -> float:
        logs = point[: self.n]
        return normal_prior(point, self._normal) - self._gamma[0] @ logs - self._gamma[1] @ np.exp(-logs)

    def variables(self, point: np.ndarray, rho: float) -> Draws:
        return {"omega": self.omega(point, rho)}


class GdpPlusGibbs(ScalarGibbs):
    model: GdpPlus
    coordinates = Elements

    def starting_dynamics(self, prior_draws: Draws) -> tuple[float, np.ndarray]:
        return self.model.starting_dynamics(self.rng)


CHAIN = GdpPlusGibbs
