"""Each measure is true growth plus an error. The variants differ in which covariances are free."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gdpstan.data import sample, screening
from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY
from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.models.contract import Tuning
from gdpstan.models.gdpplus import SPEC
from gdpstan.models.gdpplus.options import GdpPlusOptions
from gdpstan.models.gdpplus.panel import measures_and_indicator
from gdpstan.models.gdpplus.priors import paper_priors, scaled_priors
from gdpstan.models.scalar.model import ScalarModel
from gdpstan.priors.eras import Eras
from gdpstan.priors.families import InverseGamma, LogNormal, Normal, Priors, pair
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH
from gdpstan.statespace.form import Draws

_UNUSED = Normal(0, 1)


class GdpPlus(ScalarModel[GdpPlusOptions]):
    spec = SPEC
    variables = ("mu", "rho", "omega", "intercept", "loading", "volatile_sd")
    tuning = Tuning(warmup=1000, draws=1500, adapt_delta=0.95, metric="dense_e")
    takes_margins = True

    @classmethod
    def prepare(cls, data: Data, options: GdpPlusOptions, notes: list[str]) -> tuple[Panel, GdpPlusOptions]:
        return measures_and_indicator(data, options, notes)

    def __init__(self, panel: Panel, options: GdpPlusOptions) -> None:
        # If the truth's shock covaries with the errors, only one path for all keeps omega's restrictions.
        super().__init__(panel, options, ("truth", "errors") if options.variant in ("block", "diagonal") else ("all",))
        self.names = ["truth", *panel.names]
        self.indicator = options.indicator
        self.zeta = options.zeta or 0.0
        self.margins = self.choice.eras(list(self.measured_growth()), panel.frequency, panel.periods[-1])
        self.eras = Eras.of(self.names, self.margins)
        self.era_factors = self.era_scales[:, :, None] * self.era_scales[:, None, :]
        size = len(self.names)
        self.is_free = np.full((size, size), options.variant != "diagonal")
        if options.variant == "block":
            self.is_free[0] = self.is_free[:, 0] = False
        if self.indicator:
            self.is_free[-1, 1:] = self.is_free[1:, -1] = False
        if self.volatility:
            self.tuning = Tuning(warmup=150, draws=1000, adapt_delta=0.95, metric="pilot")
        elif options.variant == "block":  # Its own coordinates make the posterior nearly normal.
            self.tuning = replace(self.tuning, warmup=500, draws=1000, adapt_delta=0.9)
        elif self.indicator or self.choice.base != "paper":  # These posteriors reach a singular omega.
            self.tuning = replace(self.tuning, adapt_delta=0.99)
        self.covariances = [(i, j) for i in range(size) for j in range(i) if self.is_free[i, j]]
        # Under zeta, the truth's covariance with the first measure follows from the other parameters.
        self.free_covariances = self.covariances[1:] if self.zeta else self.covariances

    def check_identified(self) -> None:
        super().check_identified()
        if len(self.measured_growth()) < 2:
            raise InputError(
                f"With '{self.names[1]}' as the only measure, the model is not identified: nothing but its form "
                "tells truth from error. Add a second measure, or give vintages to news-noise."
            )
        if "truth" in self.panel.names or any(row.release is not None for row in self.panel.rows):
            raise InputError(
                f"The series {', '.join(self.panel.names)} hold releases, or one is called 'truth'. "
                "Fit releases with news-noise, or rename the columns."
            )
        for margin in self.choice.margins:
            if margin.benchmark is not None or not (margin.within and margin.spread):
                raise InputError(
                    f"{margin.place}: gdpplus takes margins for series, with `within` and `spread` above zero."
                )
        if self.choice.base == "paper" and self.panel.frequency != QUARTERLY:
            raise InputError("--priors paper suits US quarterly growth only. Use --priors default.")

    @property
    def rho_limit(self) -> float:
        return float(self.zeta**-0.5) if self.zeta > 1 else 1.0

    @property
    def ordinary_last_row(self) -> np.ndarray:
        """The indicator, if there is one, without the volatile periods."""
        return self.ordinary(self.panel.values[:, -1])

    @cached_property
    def typical_sds(self) -> np.ndarray:
        sds = np.full(len(self.names), self.typical_shock)
        if self.indicator:
            sds[-1] = sample.robust_sd(self.ordinary_last_row)
        return sds

    @cached_property
    def era_scales(self) -> np.ndarray:
        """Earlier eras' error sds stand to the last era's as their margins do."""
        scales = np.ones(self.eras.margin_used.shape)
        for name, margins in self.margins.items():
            sds = np.array([margin.sd for _, margin in margins])
            j = self.names.index(name)
            scales[:, j] = sds[self.eras.margin_used[:, j]] / sds[-1]
        return scales

    def covariance_name(self, i: int, j: int) -> str:
        return f"var[{self.names[i]}]" if i == j else f"cov[{self.names[j]},{self.names[i]}]"

    def default_priors(self) -> Priors:
        priors = super().default_priors() | (paper_priors if self.choice.base == "paper" else scaled_priors)(self)
        last_margins = {name: margins[-1][1] for name, margins in self.margins.items()}
        return priors | {f"var[{name}]": LogNormal(margin.sd, margin.spread) for name, margin in last_margins.items()}

    def stan_data(self) -> dict:
        size, kinds = len(self.names), 1 + self.has_volatile
        variances = [self.priors[f"var[{name}]"] for name in self.names]
        means = [self.typical_mean] * (size - 1) + [np.nanmean(self.ordinary_last_row)]
        return super().stan_data() | {
            "has_indicator": int(bool(self.indicator)),
            "zeta": self.zeta,
            "is_free": self.is_free.astype(int),
            "R": len(self.era_scales) * kinds,
            "is_volatile": np.tile(np.arange(kinds), len(self.era_scales)),
            "era_scale": self.era_scales.repeat(kinds, axis=0),
            "typical_mean": means,
            "typical_sd": self.typical_sds,
            "intercept_prior": pair(self.priors.get(f"intercept[{self.indicator}]", _UNUSED)),
            "loading_prior": pair(self.priors.get(f"loading[{self.indicator}]", _UNUSED)),
            "is_inverse_gamma": [int(isinstance(prior, InverseGamma)) for prior in variances],
            "variance_prior": [pair(prior) for prior in variances],
            "covariance_prior": [
                [pair(self.priors.get(self.covariance_name(i, j), _UNUSED) if j < i else _UNUSED) for j in range(size)]
                for i in range(size)
            ],
        }

    def starting_dynamics(self, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        """rho, and the indicator's intercept and loading, scattered widely around plausible values.

        Minor modes would trap a chain at a negative rho under zeta, and at a loading of the wrong sign.
        """
        rho = rng.uniform(0.2, 0.9) * self.rho_limit
        if not self.indicator:
            return rho, np.zeros(0)
        frame = pd.DataFrame(self.measured_growth()).mean(axis=1).to_frame("growth").assign(rate=self.ordinary_last_row)
        slope = np.nan_to_num(frame.cov().iloc[0, 1] / frame["growth"].var()) * rng.uniform(0.7, 2)
        return rho, np.array([frame["rate"].mean() - slope * self.typical_mean, slope])

    def stan_start(self, rng: np.random.Generator) -> dict:
        has_zeta, (rho, indicator) = int(bool(self.zeta)), self.starting_dynamics(rng)
        is_block = int(self.options.variant == "block")
        return (
            {
                "mu": self.typical_mean + self.typical_shock * rng.uniform(-1, 1),
                "response": np.arctanh(rho / self.rho_limit) * (0.5 if is_block else 1),  # At a typical Kalman gain.
                "log_variances": rng.uniform(-2, 0.5, len(self.names) - has_zeta - is_block),
                "noise_position": rng.uniform(-2, 0.5, is_block),
                "slopes": rng.uniform(-0.3, 0.3, len(self.free_covariances)),
                "zeta_position": rng.uniform(0.1, 0.6, has_zeta),
                "indicator_mean": indicator[:1] + indicator[1:] * self.typical_mean,
                "loading": indicator[1:],
                "volatile_sd": super().draw_prior(rng, 1)["volatile_sd"][0],
            }
            | self.volatility.stan_start(rng)
        )

    def zeta_covariance(self, rho: np.ndarray | float, shock: np.ndarray, error: np.ndarray) -> np.ndarray:
        """cov(g, e_1) at which var(truth) / var(first measure) is zeta, from the two variances."""
        return (shock / (1 - rho**2) * (1 / self.zeta - 1) - error) / 2

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        """Each entry of omega from its own prior. The model keeps only the positive definite ones."""
        draws = super().draw_prior(rng, n)
        omega = np.zeros((n, *self.is_free.shape))
        for i, name in enumerate(self.names):
            omega[:, i, i] = self.priors[f"var[{name}]"].draw(rng, n) ** 2
        for i, j in self.free_covariances:
            omega[:, i, j] = omega[:, j, i] = self.priors[self.covariance_name(i, j)].draw(rng, n)
        if self.zeta:
            omega[:, 0, 1] = omega[:, 1, 0] = self.zeta_covariance(draws["rho"], omega[:, 0, 0], omega[:, 1, 1])
        for name in ("intercept", "loading"):
            prior = self.priors.get(f"{name}[{self.indicator}]")
            draws[name] = prior.draw(rng, n)[:, None] if prior else np.zeros((n, 0))
        return draws | {"omega": omega}

    def log_priors(self, draws: Draws) -> Draws:
        values = {name: np.sqrt(own) if name.startswith("var[") else own for name, own in self.named(draws).items()}
        truth = {name: values.pop(name) for name in ("mu", "rho", "var[truth]")}
        shared = super().named(draws)
        errors = {name: own for name, own in values.items() if name in self.priors and name not in shared}
        return {OF_TRUTH: self.log_prior_of(truth), OF_ERRORS: self.log_prior_of(errors)} | super().log_priors(draws)

    def named(self, draws: Draws) -> Draws:
        entries = sorted([(i, i) for i in range(len(self.names))] + self.covariances, key=lambda ij: ij[::-1])
        result = {"mu": draws["mu"], "rho": draws["rho"]}
        result |= {self.covariance_name(i, j): draws["omega"][:, i, j] for i, j in entries}
        if self.indicator:
            result |= {f"{name}[{self.indicator}]": draws[name][:, 0] for name in ("intercept", "loading")}
        return result | super().named(draws)

    def omega_parts(self, draws: Draws) -> np.ndarray:
        whole = draws["omega"][:, None]
        if len(self.volatility.paths) < 2:
            return whole
        of_truth = np.zeros_like(whole)
        of_truth[..., 0, 0] = whole[..., 0, 0]
        return np.concatenate([of_truth, whole - of_truth], axis=1)

    def measurement(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        intercepts, loadings = super().measurement(draws)
        if self.indicator:
            intercepts[:, -1:], loadings[:, -1:] = draws["intercept"], draws["loading"]
        return intercepts, loadings

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        from scipy.optimize import nnls  # Slow to import, and an update does not need it.

        measures = pd.DataFrame(self.measured_growth()).dropna()
        if len(measures) < screening.FEWEST_PERIODS:
            return super().tables(draws, rng)
        gaps = measures.to_numpy() - np.median(draws["growth"], axis=0)[measures.index, None]
        # Least squares on the simplex: the non-negative solution of this system, rescaled, is exact.
        weights = nnls(np.vstack([gaps, np.ones(gaps.shape[1])]), np.append(np.zeros(len(gaps)), 1))[0]
        combination = pd.DataFrame({"series": measures.columns, "weight": weights / weights.sum()})
        return {"convex_combination": combination} | super().tables(draws, rng)


MODEL = GdpPlus
