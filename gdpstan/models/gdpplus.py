"""GDPplus: several measures of one growth rate. The variants differ in which covariances are free."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel, join
from gdpstan.data.periods import MONTHLY, QUARTERLY
from gdpstan.data.series import Data, Series, named
from gdpstan.data.units import indicator_changes
from gdpstan.errors import InputError
from gdpstan.models import checks, sample
from gdpstan.models.base import Tuning
from gdpstan.models.eras import Eras
from gdpstan.models.options import Options, choose
from gdpstan.models.priors import InverseGamma, LogNormal, Normal, Priors, pair
from gdpstan.models.scalar import ScalarModel
from gdpstan.statespace.form import Draws

VARIANTS = ("block", "diagonal", "zeta", "three-equation")
_DEFAULT_ZETA = 0.8
_UNUSED = Normal(0, 1)


def _inverse_gamma(mean: float, sd: float) -> InverseGamma:
    shape = 2 + (mean / sd) ** 2
    return InverseGamma(shape, mean * (shape - 1))


def _settle_variant(options: Options) -> tuple[str, float | None]:
    implied = "three-equation" if options.indicator else "zeta" if options.zeta is not None else None
    variant = choose(options.variant or implied, VARIANTS, "--variant")
    if options.indicator and variant != "three-equation":
        raise InputError(f"--indicator belongs to --variant three-equation, not {variant}. Leave one out.")
    if options.zeta is not None and variant not in ("zeta", "three-equation"):
        raise InputError(f"--zeta belongs to --variant zeta or three-equation, not {variant}. Leave one out.")
    zeta = _DEFAULT_ZETA if options.zeta is None and variant == "zeta" else options.zeta
    if zeta is not None and not 0 < zeta < 10:
        raise InputError(f"--zeta {zeta} is not a plausible ratio of variances. The paper uses 0.65 to 1.15.")
    return variant, zeta


def _find_indicator(data: Data, options: Options) -> Series:
    if options.indicator:
        return named(data, [options.indicator], "--indicator")[0]
    monthly = [one for one in data.series if one.frequency == MONTHLY]
    if len(monthly) != 1:
        raise InputError(
            "The three-equation model is not identified without an indicator, such as unemployment. "
            f"Name it with --indicator, from: {', '.join(one.name for one in data.series)}."
        )
    return monthly[0]


class GdpPlus(ScalarModel):
    name, title, program = "gdpplus", "GDPplus", "gdpplus"
    own_options = ("variant", "zeta", "indicator")
    variables = ("mu", "rho", "omega", "intercept", "loading", "volatile_sd")
    tuning = Tuning(warmup=1000, draws=1500, adapt_delta=0.95, metric="dense_e")
    takes_margins = has_paper_priors = True

    @classmethod
    def prepare(cls, data: Data, options: Options, notes: list[str]) -> tuple[Panel, Options]:
        variant, zeta = _settle_variant(options)
        extra = [_find_indicator(data, options)] if variant == "three-equation" else []
        chosen = [
            replace(one, values=one.values[:, -1:], vintages=one.vintages and one.vintages[-1:])
            for one in sample.choose_series(data, options, notes, besides=extra)
        ]
        columns, units = sample.as_growth(chosen, options, notes, compounded=cls.is_compounded)
        panel = join(columns, *options.bounds(chosen[0].frequency))
        for one in extra:
            if one.name in units or one.frequency < panel.frequency:
                raise InputError(
                    f"{one.place()} cannot be the indicator: it is also a measure, or less frequent than they "
                    "are. Choose another --indicator."
                )
            known = one if options.as_of is None else one.as_of(options.as_of)
            columns.append(indicator_changes(known, panel.frequency, notes))
            panel = join(columns, panel.first, options.bounds(panel.frequency)[1])
            chosen.append(known)
        indicator = extra[0].name if extra else None
        settled = replace(options, variant=variant, zeta=zeta, measures=list(units), indicator=indicator)
        return sample.with_origin(panel, chosen, units), settled

    def __init__(self, panel: Panel, options: Options) -> None:
        super().__init__(panel, options)
        self.names = ["truth", *panel.rows]
        self.indicator = options.indicator
        self.zeta = options.zeta or 0.0
        self.margins = self.choice.eras(list(self.measured_growth()), panel.frequency, panel.periods[-1])
        self.eras = Eras.of(self.names, self.margins)
        size = len(self.names)
        self.is_free = np.full((size, size), options.variant != "diagonal")
        if options.variant == "block":
            self.is_free[0] = self.is_free[:, 0] = False
        if self.indicator:
            self.is_free[-1, 1:] = self.is_free[1:, -1] = False
        if options.variant == "block":  # Its own coordinates make the posterior nearly normal.
            self.tuning = replace(self.tuning, warmup=500, draws=1000, adapt_delta=0.9)
        elif self.indicator or self.choice.base != "paper":  # These posteriors reach a singular omega.
            self.tuning = replace(self.tuning, adapt_delta=0.99)
        self.covariances = [(i, j) for i in range(size) for j in range(i) if self.is_free[i, j]]
        # Under zeta, the truth's covariance with the first measure follows from the other parameters.
        self.free_covariances = self.covariances[1:] if self.zeta else self.covariances

    def check_identified(self) -> None:
        if len(self.measured_growth()) < 2:
            raise InputError(
                f"With '{self.names[1]}' as the only measure, the model is not identified: nothing but its form "
                "tells truth from error. Add a second measure, or give vintages to news-noise."
            )
        if "truth" in self.panel.rows or any("@" in row for row in self.panel.rows):
            raise InputError(
                f"The series {', '.join(self.panel.rows)} hold releases, or one is called 'truth'. "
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
    def _ordinary_last_row(self) -> np.ndarray:
        """The indicator, if there is one, without the volatile periods."""
        return self.ordinary(self.panel.values[:, -1])

    @cached_property
    def typical_sds(self) -> np.ndarray:
        sds = np.full(len(self.names), self.typical_shock)
        if self.indicator:
            sds[-1] = sample.robust_sd(self._ordinary_last_row)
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
        sds, is_paper = self.typical_sds, self.choice.base == "paper"
        priors: Priors = {"mu": Normal(3, 10), "rho": Normal(0.3, 1)} if is_paper else super().default_priors()
        for i, name in enumerate(self.names):
            paper = _inverse_gamma(0.3, 10) if name == self.indicator else _inverse_gamma(10, 15)
            priors[f"var[{name}]"] = paper if is_paper else LogNormal((0.5 if i else 0.7) * sds[i], 1)
        for name, margins in self.margins.items():
            priors[f"var[{name}]"] = LogNormal(margins[-1][1].sd, margins[-1][1].spread)
        for i, j in self.free_covariances:
            priors[self.covariance_name(i, j)] = Normal(0, 10 if is_paper else sds[i] * sds[j] / 2)
        if self.indicator:
            ratio, centre = sds[-1] / sds[0], float(np.nanmean(self._ordinary_last_row))
            intercept = Normal(centre, 2 * (sds[-1] + ratio * abs(self.typical_mean)))
            priors[f"intercept[{self.indicator}]"] = Normal(0, 10) if is_paper else intercept
            priors[f"loading[{self.indicator}]"] = Normal(-0.5, 10) if is_paper else Normal(0, 2 * ratio)
        return priors

    def regimes(self, periods: np.ndarray) -> np.ndarray:
        return self.eras.regimes(periods, self.is_volatile(periods) if self.has_volatile else None)

    def stan_data(self) -> dict:
        size = len(self.names)
        variances = [self.priors[f"var[{name}]"] for name in self.names]
        scales, is_volatile = self.eras.by_regime(self.era_scales, self.has_volatile)
        means = [self.typical_mean] * (size - 1) + [np.nanmean(self._ordinary_last_row)]
        return super().stan_data() | {
            "has_indicator": int(bool(self.indicator)),
            "zeta": self.zeta,
            "is_free": self.is_free.astype(int),
            "R": len(scales),
            "is_volatile": is_volatile,
            "era_scale": scales,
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
        frame = (
            pd.DataFrame(self.measured_growth()).mean(axis=1).to_frame("growth").assign(rate=self._ordinary_last_row)
        )
        slope = np.nan_to_num(frame.cov().iloc[0, 1] / frame["growth"].var()) * rng.uniform(0.7, 2)
        return rho, np.array([frame["rate"].mean() - slope * self.typical_mean, slope])

    def stan_start(self, rng: np.random.Generator) -> dict:
        has_zeta, (rho, indicator) = int(bool(self.zeta)), self.starting_dynamics(rng)
        is_block = int(self.options.variant == "block")
        return {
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

    def zeta_covariance(self, rho: np.ndarray, shock: np.ndarray, error: np.ndarray) -> np.ndarray:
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

    def named(self, draws: Draws) -> Draws:
        entries = sorted([(i, i) for i in range(len(self.names))] + self.covariances, key=lambda ij: ij[::-1])
        result = {"mu": draws["mu"], "rho": draws["rho"]}
        result |= {self.covariance_name(i, j): draws["omega"][:, i, j] for i, j in entries}
        if self.indicator:
            result |= {f"{name}[{self.indicator}]": draws[name][:, 0] for name in ("intercept", "loading")}
        return result | super().named(draws)

    def omegas(self, draws: Draws) -> np.ndarray:
        return draws["omega"][:, None] * self.era_scales[:, :, None] * self.era_scales[:, None, :]

    def measurement(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        intercepts, loadings = super().measurement(draws)
        if self.indicator:
            intercepts[:, -1:], loadings[:, -1:] = draws["intercept"], draws["loading"]
        return intercepts, loadings

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        from scipy.optimize import nnls  # Slow to import, and an update does not need it.

        measures = pd.DataFrame(self.measured_growth()).dropna()
        if len(measures) < checks.FEWEST_PERIODS:
            return {}
        gaps = measures.to_numpy() - np.median(draws["growth"], axis=0)[measures.index, None]
        # Least squares on the simplex: the non-negative solution of this system, rescaled, is exact.
        weights = nnls(np.vstack([gaps, np.ones(gaps.shape[1])]), np.append(np.zeros(len(gaps)), 1))[0]
        return {"convex_combination": pd.DataFrame({"series": measures.columns, "weight": weights / weights.sum()})}
