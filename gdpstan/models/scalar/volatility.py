"""Stochastic volatility: log variances that take a step of a random walk from each span of periods to the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.errors import InputError
from gdpstan.priors.families import LogNormal, Priors
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import summarise

SPAN = 12  # Periods. Spans follow the calendar, so that newer data never move their edges.
FEWEST_PERIODS = 40
VARIABLES = ("volatility_step", "log_variance")
_STEP_PRIOR = LogNormal(0.5, 0.5)  # As a quarterly random walk in the log variance with sd 0.14 would give.


@dataclass(frozen=True)
class Volatility:
    """False if it has no paths. Each path has mean 0 over the spans of the fit, so omega is the typical covariance."""

    paths: tuple[str, ...]  # The first scales the shock to true growth.
    panel: Panel

    def __bool__(self) -> bool:
        return bool(self.paths)

    def span_of(self, periods: np.ndarray) -> np.ndarray:
        return np.maximum(periods // SPAN - self.panel.first // SPAN, 0) * bool(self)

    @property
    def spans(self) -> int:
        return 1 + int(self.span_of(self.panel.periods)[-1])

    @property
    def is_learnable(self) -> bool:
        return len(np.unique(self.panel.cells[0])) >= FEWEST_PERIODS

    def require_enough(self) -> None:
        if self and not self.is_learnable:
            raise InputError(
                f"--stochastic-volatility: the {len(np.unique(self.panel.cells[0]))} periods with data from "
                f"{self.panel.labels[0]} to {self.panel.labels[-1]} are too few to learn a path of variances from; it "
                f"needs {FEWEST_PERIODS}. Give a longer sample, or leave the flag out."
            )

    @property
    def names(self) -> list[str]:
        """Of the sds of the steps."""
        return [f"volatility_step[{path}]" for path in self.paths]

    def default_priors(self) -> Priors:
        return dict.fromkeys(self.names, _STEP_PRIOR)

    def stan_start(self, rng: np.random.Generator) -> dict:
        """Nearly flat paths: a wild one would put a whole span's variance off by orders of magnitude."""
        size = len(self.paths)
        return {
            "volatility_step": rng.uniform(0.2, 0.8, size),
            "standard_steps": rng.uniform(-0.5, 0.5, size * (self.spans - 1)),
        }

    def draw_prior(self, priors: Priors, rng: np.random.Generator, n: int) -> Draws:
        if not self:
            return {}
        step = np.column_stack([priors[name].draw(rng, n) for name in self.names])
        walks = (step[..., None] * rng.standard_normal((*step.shape, self.spans))).cumsum(axis=2)
        return {"volatility_step": step, "log_variance": walks - walks.mean(axis=2, keepdims=True)}

    def named(self, draws: Draws) -> Draws:
        return dict(zip(self.names, draws["volatility_step"].T, strict=True)) if self else {}

    def log_variances(self, draws: Draws, periods: np.ndarray) -> np.ndarray:
        """By draw, path and span, as far as these periods or the panel reach.

        Past the fit each draw walks on, with steps that its own digits seed. So it has one future, the same in every
        forecast and update, and no later number has a say in it.
        """
        fitted, step = draws["log_variance"], np.ascontiguousarray(draws["volatility_step"], float)
        further = max(self.spans, 1 + self.span_of(periods).max()) - fitted.shape[2]
        if further <= 0:
            return fitted
        shape = further, len(self.paths)
        normals = np.array([np.random.default_rng(seed).standard_normal(shape).T for seed in step.view(np.uint64)])
        return np.concatenate([fitted, fitted[..., -1:] + step[..., None] * normals.cumsum(axis=2)], axis=2)

    def table(self, draws: Draws) -> pd.DataFrame:
        """Each path as a factor on the typical standard deviation."""
        factors, spans = np.exp(draws["log_variance"] / 2), self.span_of(self.panel.periods)
        tables = [
            summarise(factors[:, p], series=path).iloc[spans].assign(period=self.panel.labels)
            for p, path in enumerate(self.paths)
        ]
        return pd.concat(tables).set_index(["series", "period"]).reset_index()

    def example(self) -> dict[str, np.ndarray]:
        """Parameters to simulate from: the first path falls by two thirds in sd, and a second has one hump."""
        time = np.linspace(0, np.pi, self.spans)
        paths = np.array([1.1 * np.cos(time), -0.6 * np.cos(2 * time)])[: len(self.paths)]
        step = np.sqrt((np.diff(paths) ** 2).mean(axis=1))
        return {"volatility_step": step, "log_variance": paths - paths.mean(axis=1, keepdims=True)}
