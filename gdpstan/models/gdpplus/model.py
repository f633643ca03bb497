"""GDPplus: each measure is true growth plus an error. The variants differ in which covariances are free."""

from functools import cached_property

import numpy as np
import pandas as pd

from gdpstan.data import sample, screening
from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY
from gdpstan.data.series import Data, Series
from gdpstan.data.treatment import Treatment
from gdpstan.data.units import is_a_change_already
from gdpstan.errors import InputError
from gdpstan.models.contract import Model, ModelInputs, StanInput, Tuning
from gdpstan.models.gdpplus import PAPERS_PRIORS, SPEC, VARIANTS, GdpPlusOptions
from gdpstan.models.gdpplus.omega import TRUTH, Omega, Restrictions, paper_priors, scaled_priors
from gdpstan.models.gdpplus.panel import measures_and_indicator
from gdpstan.models.scalar.model import ScalarModel, check_sampler
from gdpstan.notices import Notice
from gdpstan.options import choose, listed
from gdpstan.priors.eras import Eras
from gdpstan.priors.families import LogNormal, Normal
from gdpstan.priors.parameters import OF_ERRORS, Parameters, StanData, Vector
from gdpstan.statespace.form import Draws


class GdpPlus(ScalarModel[GdpPlusOptions]):
    spec = SPEC

    @staticmethod
    def prepare(data: Data, options: GdpPlusOptions) -> tuple[Panel, GdpPlusOptions]:
        return measures_and_indicator(data, options)

    def __init__(self, inputs: ModelInputs[GdpPlusOptions]) -> None:
        panel, options = inputs.panel, inputs.options
        variant = choose(options.variant, VARIANTS, "--variant")
        # If the truth's shock covaries with the errors, only one path for all keeps omega's restrictions.
        paths = ("truth", "errors") if variant in ("block", "diagonal") else ("all",)
        super().__init__(inputs, paths)
        self.indicator = options.indicator
        self.names = [TRUTH, *panel.names]
        self.restrictions = Restrictions(self.names, variant, bool(self.indicator), options.zeta)
        self.is_block = variant == "block"
        if options.zeta and options.zeta > 1:  # Beyond this, no omega has such a zeta.
            self.rho_limit = options.zeta**-0.5

        self.margins = self.inputs.choice.eras(list(self.measured_growth()), panel.frequency, panel.periods[-1])
        self.eras = Eras.of(self.names, self.margins)
        self.era_scales = self._era_scales()

    @property
    def _has_papers_priors(self) -> bool:
        return self.inputs.choice.base in PAPERS_PRIORS

    def _era_scales(self) -> np.ndarray:
        """Factors (eras, names) on the errors' sds: each era's margin of error over the last era's."""
        scales = np.ones(self.eras.margin_used.shape)
        for name, margins in self.margins.items():
            sds = np.array([margin.sd for _, margin in margins])
            column = self.names.index(name)
            scales[:, column] = sds[self.eras.margin_used[:, column]] / sds[-1]
        return scales

    def _tuning(self) -> Tuning:
        if self.volatility:
            return Tuning(warmup=150, draws=1000, adapt_delta=0.95, metric="pilot")
        if self.is_block:  # Its own coordinates make the posterior nearly normal.
            return Tuning(warmup=500, draws=1000, adapt_delta=0.9, metric="dense_e")
        reaches_a_singular_omega = self.indicator or not self._has_papers_priors
        return Tuning(warmup=1000, draws=1500, adapt_delta=0.99 if reaches_a_singular_omega else 0.95, metric="dense_e")

    def treatment(self, name: str, series: Series | None) -> Treatment:
        is_a_change = series is not None and is_a_change_already(series, self.panel.frequency)
        return Treatment.VALUE if is_a_change else Treatment.CHANGE

    def driving_series(self) -> list[str]:
        """The measures. A new month of the indicator alone is too little for an update."""
        return listed(self.options.measures)

    def check_identified(self) -> None:
        super().check_identified()
        if len(self.measured_growth()) < 2:
            raise InputError(Notice("gdpplus-one-measure", measure=self.names[1]))
        if TRUTH in self.panel.names or any(row.release is not None for row in self.panel.rows):
            raise InputError(Notice("gdpplus-series-names", series=self.panel.names, reserved=TRUTH))
        for margin in self.inputs.choice.margins:
            if margin.benchmark is not None or not (margin.within and margin.spread):
                raise InputError(Notice("gdpplus-margin-unusable", place=margin.place))
        if self._has_papers_priors and self.panel.frequency != QUARTERLY:
            raise InputError(Notice("paper-priors-not-quarterly", name=self.inputs.choice.base))

    # Parameters.

    @property
    def _ordinary_indicator(self) -> np.ndarray:
        """The indicator's values, with the volatile periods blanked."""
        return self.inputs.ordinary(self.panel.values[:, -1])

    @cached_property
    def typical_means(self) -> np.ndarray:
        """The typical value of the truth and of each series, in the order of `names`."""
        means = np.full(len(self.names), self.typical_mean)
        if self.indicator:
            means[-1] = np.nanmean(self._ordinary_indicator)
        return means

    @cached_property
    def typical_sds(self) -> np.ndarray:
        """The typical sd of the truth and of each series, in the order of `names`."""
        sds = np.full(len(self.names), self.typical_shock)
        if self.indicator:
            sds[-1] = sample.robust_sd(self._ordinary_indicator)
        return sds

    @cached_property
    def parameters(self) -> Parameters:
        if self._has_papers_priors:
            dynamics = self.declare_dynamics(mu_prior=Normal(3, 10))
            omega_priors = paper_priors(self.restrictions, self.inputs.choice.base)
            intercept = Normal(0, 10)
            loading = Normal(-0.5, 10)
        else:
            dynamics = self.declare_dynamics()
            omega_priors = scaled_priors(self.restrictions, self.typical_sds)
            indicator_sd = self.typical_sds[-1]
            typical_loading = indicator_sd / self.typical_shock
            intercept = Normal(self.typical_means[-1], 2 * (indicator_sd + typical_loading * abs(self.typical_mean)))
            loading = Normal(0, 2 * typical_loading)
        for name, margins in self.margins.items():
            _, last_margin = margins[-1]
            omega_priors[f"var[{name}]"] = LogNormal(last_margin.sd, last_margin.spread)

        indicators = [self.indicator] if self.indicator else []
        own = [
            *dynamics,
            Omega("omega", self.restrictions, omega_priors, group=OF_ERRORS),
            Vector("intercept", {f"intercept[{name}]": intercept for name in indicators}, group=OF_ERRORS),
            Vector("loading", {f"loading[{name}]": loading for name in indicators}, group=OF_ERRORS),
        ]
        return self.declare(own)

    def _tie(self, draws: Draws) -> Draws:
        """Prior draws, with the covariance that a fixed zeta implies."""
        draws = super()._tie(draws)
        if self.restrictions.zeta:
            omega = draws["omega"]
            omega[:, 0, 1] = omega[:, 1, 0] = self.restrictions.zeta_covariance(draws["rho"], omega)
        return draws

    # Into Stan.

    def stan_input(self) -> StanInput:
        data = self.shared_stan_data() | {
            "is_block": int(self.is_block),
            "has_zeta": int(bool(self.restrictions.zeta)),
            "has_indicator": int(bool(self.indicator)),
            "zeta": self.restrictions.zeta or 0.0,
            "era_scale": self.era_scales[self.sample_regimes().era],
            "typical_mean": self.typical_means,
            "typical_sd": self.typical_sds,
        }
        return StanInput(SPEC.program, data, self._tuning(), self._stan_start)

    def starting_dynamics(self, rng: np.random.Generator) -> tuple[float, np.ndarray]:
        """Starting values of rho and of the indicator's intercept and loading, scattered widely.

        Minor modes would trap a chain at a negative rho under zeta, and at a loading of the wrong sign.
        """
        rho = rng.uniform(0.2, 0.9) * self.rho_limit
        if not self.indicator:
            return rho, np.zeros(0)
        growth = pd.DataFrame(self.measured_growth()).mean(axis=1)
        least_squares = np.nan_to_num(growth.cov(pd.Series(self._ordinary_indicator)) / np.nanvar(growth, ddof=1))
        loading = least_squares * rng.uniform(0.7, 2)
        return rho, np.array([self.typical_means[-1] - loading * self.typical_mean, loading])

    def _stan_start(self, rng: np.random.Generator) -> StanData:
        is_block = int(self.is_block)
        has_zeta = int(bool(self.restrictions.zeta))
        rho, indicator = self.starting_dynamics(rng)
        intercept = indicator[:1]
        loading = indicator[1:]
        typical_gain = 0.5 if is_block else 1
        return self.shared_stan_start(rng) | {
            "response": np.arctanh(rho / self.rho_limit) * typical_gain,
            "log_variances": rng.uniform(-2, 0.5, len(self.names) - has_zeta - is_block),
            "noise_position": rng.uniform(-2, 0.5, is_block),
            "slopes": rng.uniform(-0.3, 0.3, len(self.restrictions.covariances_with_priors)),
            "zeta_position": rng.uniform(0.1, 0.6, has_zeta),
            "indicator_mean": intercept + loading * self.typical_mean,
            "loading": loading,
        }

    # The state-space form, and results.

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
            intercepts[:, -1:] = draws["intercept"]
            loadings[:, -1:] = draws["loading"]
        return intercepts, loadings

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        measures = pd.DataFrame(self.measured_growth()).dropna()
        if len(measures) < screening.FEWEST_PERIODS:
            return super().tables(draws, rng)
        median_path = np.median(draws["growth"], axis=0)[measures.index]
        return {"convex_combination": _closest_average(measures, median_path)} | super().tables(draws, rng)


def _closest_average(measures: pd.DataFrame, path: np.ndarray) -> pd.DataFrame:
    """The weights, positive and summing to 1, that bring the measures closest to the path by least squares."""
    # The non-negative solution of "the weighted gaps are 0, and the weights sum to 1", rescaled, is exact.
    gaps = measures.to_numpy() - path[:, None]
    system = np.vstack([gaps, np.ones(gaps.shape[1])])
    wanted = np.append(np.zeros(len(gaps)), 1)
    weights, *_ = np.linalg.lstsq(system, wanted)
    if (weights < 0).any():
        from scipy.optimize import nnls  # Slow to import, and seldom needed.

        weights, _ = nnls(system, wanted)
    return pd.DataFrame({"series": measures.columns, "weight": weights / weights.sum()})


def choose_variant(
    options: GdpPlusOptions, sampler: str | None, data: Data | None
) -> tuple[type[Model], GdpPlusOptions]:
    """The class of the model, which serves every variant. A sampler that cannot fit the options is refused."""
    check_sampler(options, sampler)
    return GdpPlus, options
