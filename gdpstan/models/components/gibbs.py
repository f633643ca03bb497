"""Gibbs for components. The latent variables are the true sectors, and the errors of missing numbers."""

import numpy as np

from gdpstan.errors import InputError
from gdpstan.models.components.model import Components
from gdpstan.priors.families import pairs
from gdpstan.samplers import steps
from gdpstan.samplers.chains import Chain
from gdpstan.samplers.latent_states import Equation, LatentStates, invert
from gdpstan.statespace.form import Draws


class ComponentsGibbs(Chain):
    default_warmup, default_thin = 2000, 8

    def __init__(self, model: Components, rng: np.random.Generator) -> None:
        self.model, self.rng, self.n = model, rng, len(model.sectors)
        self.mu_prior, self.rho_prior = (pairs(model.sector_priors(name)) for name in ("mu", "rho"))
        errors = pairs([model.priors[name] for name in model.error_priors])
        if not errors[0].all():
            raise InputError("Gibbs cannot move when an error is exactly zero. Use --sampler hmc for such margins.")
        shocks = pairs(
            model.sector_priors("shock_sd") + [model.priors[name] for name in ["volatile_sd"] * model.has_volatile]
        )
        self.shock_prior = np.array([np.log(shocks[0]), shocks[1]])
        self.stated_sd, self.is_free = errors[0], errors[1] > 0
        self.error_prior = np.array([np.log(errors[0]), errors[1]])[:, self.is_free]
        self.sd_used, self.is_volatile = model.eras.by_regime(model.sd_used, model.has_volatile)
        self.below = np.tril_indices(self.n, -1)

        start = {name: values[0] for name, values in model.draw_prior(rng, 1).items()}
        self.mu, self.rho = start["mu"], start["rho"]
        self.shocks = np.log(np.append(start["shock_sd"], start["volatile_sd"]))
        self.errors = np.append(np.log(start["error_sd"][self.is_free]), start["correlation"][self.below])
        self.walk = steps.RandomWalk(len(self.shocks) + len(self.errors), 4)

        self.regime = model.regimes(model.panel.periods)
        self.later_members = steps.periods_by_regime(self.regime[1:], len(self.sd_used))
        known = np.pad(model.panel.values, ((0, 0), (self.n, 0)), constant_values=np.nan)
        minus = np.tile(np.append(np.full(self.n, -1), np.arange(self.n)), (len(known), 1))
        self.states = LatentStates(
            known, minus, np.append(0, self.regime[1:] + 1), self._equations(self.shocks, self.errors)
        )

    def _shock_covariances(self, shocks: np.ndarray) -> list[np.ndarray]:
        variances = np.exp(2 * shocks)
        return [np.diag(variances[: self.n]) + is_volatile * variances[-1] for is_volatile in self.is_volatile]

    def _error_parts(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sds, correlation, split = self.stated_sd.copy(), np.eye(self.n), self.error_prior.shape[1]
        sds[self.is_free] = np.exp(errors[:split])
        correlation[self.below] = correlation.T[self.below] = errors[split:]
        return sds, correlation

    def _error_covariances(self, sds: np.ndarray, correlation: np.ndarray) -> list[np.ndarray]:
        return [correlation * own * own[:, None] for own in sds[self.sd_used]]

    def _start_variances(self, rho: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return np.exp(2 * shocks[: self.n]) / (1 - rho**2)

    def _start_density(self, rho: np.ndarray, shocks: np.ndarray) -> float:
        variances = self._start_variances(rho, shocks)
        return -0.5 * float((np.log(variances) + (self.latent[0, : self.n] - self.mu) ** 2 / variances).sum())

    def _equations(self, shocks: np.ndarray, error_coordinates: np.ndarray) -> list[Equation]:
        n, errors = self.n, self._error_covariances(*self._error_parts(error_coordinates))

        def equation(rho: np.ndarray, sectors: np.ndarray, errors: np.ndarray) -> Equation:
            matrix, covariance = np.eye(2 * n, 4 * n, 2 * n), np.zeros((2 * n, 2 * n))
            matrix[:n, :n], covariance[:n, :n], covariance[n:, n:] = -np.diag(rho), sectors, errors
            return Equation(matrix, np.append(self.mu * (1 - rho), np.zeros(n)), covariance)

        start = equation(np.zeros(n), np.diag(self._start_variances(self.rho, shocks)), errors[self.regime[0]])
        return [
            start,
            *(equation(self.rho, *both) for both in zip(self._shock_covariances(shocks), errors, strict=True)),
        ]

    def _marginal_density(self, vector: np.ndarray) -> float:
        shocks, errors = vector[: len(self.shocks)], vector[len(self.shocks) :]
        try:
            total = self.states.log_likelihood(self._equations(shocks, errors))
        except np.linalg.LinAlgError:
            return -np.inf
        total += steps.normal_prior(shocks, self.shock_prior)
        total += steps.normal_prior(errors[: self.error_prior.shape[1]], self.error_prior)
        return total + (self.model.priors["correlation"].shape - 1) * invert(self._error_parts(errors)[1])[1]

    def sweep(self, is_adapting: bool) -> None:
        """The sds move with the states integrated out: given the states, a small error's sd barely can."""
        vector = self.walk.move(np.append(self.shocks, self.errors), self._marginal_density, self.rng, is_adapting)
        self.shocks, self.errors = np.split(vector, [len(self.shocks)])
        self.latent = self.states.draw(self._equations(self.shocks, self.errors), self.rng)
        self._draw_dynamics(self.latent[:, : self.n])

    def _draw_dynamics(self, sectors: np.ndarray) -> None:
        """mu is conjugate. So is rho, but for its bounds and the stationary start."""
        equations, covariances = np.arange(self.n), self._shock_covariances(self.shocks)
        groups = steps.with_precisions(self.later_members, covariances)
        start_precision = np.diag(1 / self._start_variances(self.rho, self.shocks))
        self.mu = steps.draw_means(sectors, self.rho, groups, self.mu_prior, start_precision, self.rng)

        centred = sectors - self.mu
        precision, linear = steps.regression(centred[1:], centred[:-1], equations, groups, self.rho_prior)
        height = self._start_density(self.rho, self.shocks)
        for k, noise in enumerate(self.rng.standard_normal(self.n)):  # Singly, since each may be near its bound.
            proposal = self.rho.copy()
            proposal[k] += (linear[k] - precision[k] @ self.rho) / precision[k, k] + noise / np.sqrt(precision[k, k])
            if abs(proposal[k]) < 1:
                new = self._start_density(proposal, self.shocks)
                if steps.accepts(new - height, self.rng):
                    self.rho, height = proposal, new

    def state(self) -> Draws:
        sds, correlation = self._error_parts(self.errors)
        return {
            "mu": self.mu,
            "rho": self.rho,
            "shock_sd": np.exp(self.shocks[: self.n]),
            "volatile_sd": np.exp(self.shocks[self.n :]),
            "error_sd": sds,
            "correlation": correlation,
            "truth": self.latent[:, : self.n].T,
        }


CHAIN = ComponentsGibbs
