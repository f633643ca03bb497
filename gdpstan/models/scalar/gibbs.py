"""Gibbs for one AR(1) growth rate. The latent variables are true growth and the missing observations."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

import numpy as np

from gdpstan.models.scalar.model import ScalarModel
from gdpstan.models.scalar.volatility import VARIABLES
from gdpstan.models.scalar.volatility_moves import PathMoves
from gdpstan.priors.families import pairs
from gdpstan.samplers import steps
from gdpstan.samplers.chains import Chain
from gdpstan.samplers.latent_states import Equation, LatentStates
from gdpstan.statespace.form import Draws

_FIRST_EQUATION = np.zeros(1, int)


@dataclass(frozen=True)
class Point:
    mu: float
    rho: float
    indicator: np.ndarray  # Its intercept and loading, or empty.
    shocks: np.ndarray  # Omega's coordinates, then the log of the volatile sd if there is one.
    volatility: Draws = field(default_factory=dict)  # Its variables, if it changes.


class Coordinates(Protocol):
    """A model's omega, the covariance of (shock to truth, errors), as a vector that a random walk can move."""

    size: int
    steps: int  # Of the walk, in each sweep.
    depends_on_rho: bool

    def start(self, draws: Draws, rho: float) -> tuple[int, np.ndarray]:
        """Which of these prior draws to start from, and its coordinates."""

    def omega(self, point: np.ndarray, rho: float) -> np.ndarray: ...

    def log_prior(self, point: np.ndarray) -> float: ...

    def variables(self, point: np.ndarray, rho: float) -> Draws: ...


class ScalarGibbs(Chain):
    default_warmup, default_thin = 3000, 20
    coordinates: ClassVar[Callable[..., Coordinates]]

    def __init__(self, model: ScalarModel, rng: np.random.Generator) -> None:
        self.model, self.rng, self.size = model, rng, 1 + len(model.panel.rows)
        self.shocks, indicator = type(self).coordinates(model), model.indicator
        self.mu_prior, self.rho_prior = (pairs([model.priors[name]]) for name in ("mu", "rho"))
        self.indicator_prior = pairs(
            [model.priors[f"{name}[{indicator}]"] for name in ("intercept", "loading") if indicator]
        )

        draws = model.draw_prior(rng, 2000)
        rho, slopes = self.starting_dynamics(draws)
        d, shocks = self.shocks.start(draws, rho)
        paths = {name: draws[name][d] for name in VARIABLES if name in draws}
        self.point = Point(draws["mu"][d], rho, slopes, np.append(shocks, np.log(draws["volatile_sd"][d])), paths)
        regime, kinds = model.sample_regimes()
        self.span, self.is_volatile = kinds["span"].to_numpy(), kinds["is_volatile"].to_numpy(bool)
        self.era_factors = model.era_factors[kinds["era"]]

        # Period 0 holds x_0 alone.
        known = np.pad(np.pad(model.panel.values, ((1, 0), (0, 0))), ((0, 0), (1, 0)), constant_values=np.nan)
        dense = np.eye(self.size) + 1
        start, *others = self.equations(replace(self.point, rho=0.1, indicator=np.ones_like(slopes)))
        examples = [start._replace(covariance=np.eye(1)), *(one._replace(covariance=dense) for one in others)]
        self.states = LatentStates(known, np.full(known.shape, -1), np.append(0, regime + 1), examples)
        self.members = steps.periods_by_regime(regime, len(others))
        self.walk = steps.RandomWalk(len(self.point.shocks) + self.shocks.depends_on_rho, self.shocks.steps)

    def starting_dynamics(self, prior_draws: Draws) -> tuple[float, np.ndarray]:
        """rho, and the indicator's intercept and loading."""
        return prior_draws["rho"][0], np.zeros(0)

    def covariances(self, point: Point) -> tuple[float, np.ndarray]:
        """The variance of x_0, and omega in each regime."""
        return self._by_regime(point, self._omega_parts(point), point.volatility.get("log_variance"))

    def _omega_parts(self, point: Point) -> np.ndarray:
        coordinates = point.shocks[: self.shocks.size]
        if not self.model.volatility:
            return self.shocks.omega(coordinates, point.rho)[None]
        variables = self.shocks.variables(coordinates, point.rho)
        return self.model.omega_parts({name: value[None] for name, value in variables.items()})[0]

    def _by_regime(self, point: Point, parts: np.ndarray, log_variance: np.ndarray | None) -> tuple[float, np.ndarray]:
        by_span = parts if log_variance is None else np.einsum("ps,pij->sij", np.exp(log_variance), parts)
        omegas = by_span[self.span] * self.era_factors
        if self.model.has_volatile:
            omegas[self.is_volatile, 0, 0] += np.exp(2 * point.shocks[-1])
        return by_span[0, 0, 0] / (1 - point.rho**2), omegas

    def equations(self, point: Point) -> list[Equation]:
        n, (start_variance, omegas) = self.size, self.covariances(point)
        matrix, mean = np.eye(n, 2 * n, n), np.zeros(n)
        matrix[0, 0], matrix[1:, n], mean[0] = -point.rho, -1, point.mu * (1 - point.rho)
        if len(point.indicator):
            mean[-1], matrix[-1, n] = point.indicator[0], -point.indicator[1]
        start = Equation(np.eye(1, 2 * n, n), np.array([point.mu]), np.array([[start_variance]]))
        return [start, *(Equation(matrix, mean, omega) for omega in omegas)]

    def shock_prior(self, point: Point) -> float:
        """The log prior of the shocks' coordinates; -inf where rho is out of bounds."""
        if not abs(point.rho) < self.model.rho_limit:
            return -np.inf
        total = self.shocks.log_prior(point.shocks[: self.shocks.size])
        if self.model.has_volatile:
            prior = self.model.priors["volatile_sd"]
            total -= 0.5 * ((point.shocks[-1] - math.log(prior.median_sd)) / prior.spread) ** 2
        return total

    def variables(self, truth: np.ndarray) -> Draws:
        point, size = self.point, self.shocks.size
        return (self.shocks.variables(point.shocks[:size], point.rho) | point.volatility) | {
            "mu": np.array(point.mu),
            "rho": np.array(point.rho),
            "intercept": point.indicator[:1],
            "loading": point.indicator[1:],
            "volatile_sd": np.exp(point.shocks[size:]),
            "truth": truth[1:],
        }

    def sweep(self, is_adapting: bool) -> None:
        self.latent = self.states.draw(self.equations(self.point), self.rng)
        start_variance, omegas = self.covariances(self.point)
        groups = steps.with_precisions(self.members, omegas)
        self._draw_means(start_variance, groups)
        if not self.shocks.depends_on_rho:
            self._draw_rho(start_variance * (1 - self.point.rho**2), groups)
        self._walk_shocks(is_adapting)
        if self.model.volatility:
            self._move_paths()

    def _residuals(self, point: Point) -> np.ndarray:
        truth = self.latent[:, 0]
        residuals = self.latent[1:] - truth[1:, None]
        residuals[:, 0] = truth[1:] - point.mu - point.rho * (truth[:-1] - point.mu)
        if len(point.indicator):
            residuals[:, -1] = self.latent[1:, -1] - point.indicator[0] - point.indicator[1] * truth[1:]
        return residuals

    def _start_density(self, point: Point, variance: float) -> float:
        return -0.5 * (math.log(variance) + (self.latent[0, 0] - point.mu) ** 2 / variance)

    def _draw_means(self, start_variance: float, groups: steps.Groups) -> None:
        """mu, with the indicator's intercept and loading: conjugate."""
        point, truth, n = self.point, self.latent[1:, 0], 1 + len(self.point.indicator)
        regressors = np.column_stack([np.full(len(truth), 1 - point.rho), np.ones(len(truth)), truth])[:, :n]
        targets = self._residuals(replace(point, mu=0, indicator=0 * point.indicator))
        prior = np.hstack([self.mu_prior, self.indicator_prior.reshape(2, -1)])
        precision, linear = steps.regression(targets, regressors, np.array([0, -1, -1])[:n], groups, prior)
        precision[0, 0] += 1 / start_variance
        linear[0] += self.latent[0, 0] / start_variance
        drawn = steps.draw_normal(precision, linear, self.rng)
        self.point = replace(point, mu=drawn[0], indicator=drawn[1:])

    def _draw_rho(self, shock_variance: float, groups: steps.Groups) -> None:
        """Conjugate but for the stationary start, which a Metropolis step puts right."""
        point = self.point
        targets, lagged = self._residuals(replace(point, rho=0)), self.latent[:-1, :1] - point.mu
        (rho,) = steps.draw_normal(
            *steps.regression(targets, lagged, _FIRST_EQUATION, groups, self.rho_prior), self.rng
        )
        if abs(rho) < 1:
            new, old = (self._start_density(point, shock_variance / (1 - value**2)) for value in (rho, point.rho))
            if steps.accepts(new - old, self.rng):
                self.point = replace(point, rho=rho)

    def _walk_shocks(self, is_adapting: bool) -> None:
        """Element-wise priors have no conjugate form. Under zeta, rho moves omega and so moves with it."""
        current, with_rho = self.point, self.shocks.depends_on_rho
        fixed_moments = steps.scatters(self._residuals(current), self.members)

        def moved(vector: np.ndarray) -> Point:
            rho, shocks = (vector[-1], vector[:-1]) if with_rho else (current.rho, vector)
            return Point(current.mu, rho, current.indicator, shocks, current.volatility)

        def log_density(vector: np.ndarray) -> float:
            point = moved(vector)
            total, moments = self.shock_prior(point), fixed_moments
            if total == -np.inf:
                return total
            if with_rho:
                total += steps.normal_prior(point.rho, self.rho_prior)
                moments = steps.scatters(self._residuals(point), self.members)
            start_variance, omegas = self.covariances(point)
            return total + self._start_density(point, start_variance) + steps.residual_density(omegas, moments)

        vector = np.append(current.shocks, current.rho) if with_rho else current.shocks
        self.point = moved(self.walk.move(vector, log_density, self.rng, is_adapting))

    def _move_paths(self) -> None:
        point, parts = self.point, self._omega_parts(self.point)
        scatters, counts = map(np.array, zip(*steps.scatters(self._residuals(point), self.members), strict=True))

        def by_span(log_variance: np.ndarray) -> np.ndarray:
            start_variance, omegas = self._by_regime(point, parts, log_variance)
            heights = np.bincount(self.span, steps.normal_log_densities(omegas, scatters, counts))
            heights[0] += self._start_density(point, start_variance)
            return heights

        moves = PathMoves(point.volatility["log_variance"], point.volatility["volatility_step"], by_span, self.rng)
        paths, step_sds = moves.run([self.model.priors[name] for name in self.model.volatility.names])
        self.point = replace(point, volatility={"log_variance": paths, "volatility_step": step_sds})

    def state(self) -> Draws:
        return self.variables(self.latent[:, 0])
