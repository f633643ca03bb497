"""What the variants share: true monthly growth moves with the factors and with each indicator's own part."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from gdpstan.data import sample
from gdpstan.data.panel import Panel
from gdpstan.data.periods import MONTHLY, label
from gdpstan.data.series import Series
from gdpstan.data.treatment import Treatment
from gdpstan.data.volatile import AUTO, OutlierPeriods
from gdpstan.models.abilities import usual_warnings
from gdpstan.models.building import measure_warnings
from gdpstan.models.contract import Model, ModelInputs, StanInput, Tuning
from gdpstan.models.monthly import SPEC, MonthlyOptions, factors, form, ladder
from gdpstan.models.monthly.business_surveys import is_balance, is_index
from gdpstan.models.monthly.panel import own_values, quarterly_indicators, require_overlap
from gdpstan.models.monthly.shortlist import shortlist
from gdpstan.models.monthly.stretch import stretch_data
from gdpstan.models.monthly.transforms import TREATMENTS, is_persistent, year_on_year_warnings
from gdpstan.notices import Notice, Notices
from gdpstan.options import listed
from gdpstan.priors.families import InverseWishart, LogNormal, Normal, Priors
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH, Covariance, Parameter, Scalar, StanData, Vector
from gdpstan.statespace.abilities import (
    BUSINESS_SURVEYS,
    FORECASTS_GROUP,
    HARD_DATA,
    excess_of,
    usual_months_to_release,
)
from gdpstan.statespace.form import Draws, Observations, StateLayout, StateSpace
from gdpstan.statespace.summaries import GROWTH, LEVEL, QUARTERS
from gdpstan.statespace.system import Outputs

OF_INDICATORS = "the indicators"
_RECENT_QUARTER = 12  # Months. A quarter that ended longer before the sample does hardly bears on the nowcast.
_FARTHEST_SCORE = 6  # In sds. Scores are clipped here, so that a few months cannot decide a principal component.
# The prior sd of the effect of an indicator in levels, in sds of growth for each of its own. Its own part drifts for
# years, and would pass for GDP's trend. A quarterly indicator's is as small, since no number shows its months.
_SLOW_EFFECT = 0.01
# The program's parameters that may be empty.
_OPTIONAL = (
    *(f"revision_{name}" for name in ("slope", "pull", "bias", "sd", "shared_sd")),
    *(f"survey_{name}" for name in ("slope", "bias", "sd")),
    "trend_sd",
    "volatile_sd",
)


class Typical(NamedTuple):
    """A series' median and sd in ordinary months. Priors scale with these, which amounts to standardising."""

    median: float
    sd: float


@dataclass(frozen=True)
class Unused(Parameter):
    """A coefficient of f, which a single indicator does without. Stan puts it out as 0, and ignores its prior."""

    shape: tuple[int, ...]

    def default_priors(self) -> Priors:
        return {}

    def stan_data(self, priors: Priors) -> StanData:
        return {f"{self.variable}_prior": np.reshape([0.0, 1.0], (2, *self.shape))}

    def draw_prior(self, priors: Priors, rng: np.random.Generator, n: int) -> np.ndarray:
        return np.zeros((n, *self.shape))

    def log_prior(self, priors: Priors, values: np.ndarray) -> np.ndarray:
        return np.zeros(len(values))

    def labelled(self, values: np.ndarray) -> Draws:
        return {}


class MonthlyKinds(NamedTuple):
    """The kinds of number, with an entry for each kind. Numbers of one kind share a row of the observation matrix."""

    series: np.ndarray  # The panel's row.
    rung: np.ndarray  # The figure's age class, as in ladder.py. It matters only for a measure.
    volatility: np.ndarray  # The quarter's volatility, for a measure or a forecast.


class MonthlyModel(Model[MonthlyOptions]):
    """The monthly model. Its panel's rows are the measures, any forecasts, and the indicators, quarterly first."""

    spec = SPEC
    tuning: ClassVar[Tuning]
    has_trend: ClassVar[bool]
    # At the centre of the errors' prior: the variance of their mean, as a share of what independent errors would give.
    shared_error: ClassVar[float]
    white_prior: ClassVar[LogNormal]  # The prior on w's sd, in sds of quarterly growth.
    # The prior on a volatile month's extra sd, as a multiple of each shock's usual sd.
    volatile_prior: ClassVar[LogNormal]

    shortlist = staticmethod(shortlist)

    @staticmethod
    def screen(panel: Panel, sources: str) -> None:
        require_overlap(panel, sources)

    def __init__(self, inputs: ModelInputs[MonthlyOptions]) -> None:
        super().__init__(inputs)
        panel, options = self.panel, self.options
        self.surveys = listed(options.surveys)
        self.quarterly_indicators = quarterly_indicators(panel)
        self.indicators = self.quarterly_indicators + panel.names[len(panel.frequencies) :]
        self.measures = [name for name in panel.names if name not in (*self.surveys, *self.indicators)]
        self.first_indicator = len(self.measures) + len(self.surveys)  # Its row.
        self.has_factor = len(self.indicators) > 1
        self.n_factors = options.factors or 1
        self.has_errors = len(self.measures) > 1
        self.revisions: list[ladder.RevisionGroup] = panel.revisions.get("measures", [])

    @abstractmethod
    def extreme_quarters(self) -> np.ndarray:
        """The last month of each extreme quarter whose shock the indicators do not show."""

    def with_extremes(self, marked: OutlierPeriods, extremes: np.ndarray) -> OutlierPeriods:
        return marked.around(extremes)

    def treatment(self, name: str, series: Series | None) -> Treatment:
        if name in self.surveys:
            return Treatment.FORECAST
        assert isinstance(self.options.transform, Mapping)  # `prepare` has chosen one for each indicator.
        return TREATMENTS[str(self.options.transform[name])]

    def default_groups(self) -> dict[str, str]:
        groups = dict.fromkeys(self.surveys, FORECASTS_GROUP)
        for name, is_survey in zip(self.indicators, self.in_levels, strict=True):
            groups[name] = BUSINESS_SURVEYS if is_survey else HARD_DATA
        return groups

    def driving_series(self) -> list[str]:
        return self.panel.names

    def notices(self) -> Notices:
        warnings = measure_warnings(self)
        warnings += year_on_year_warnings(self.panel, self.options.transform)
        warnings += self._unplaced_shocks(are_recent=True)
        return Notices(self._unplaced_shocks(are_recent=False), warnings + usual_warnings(self))

    def _unplaced_shocks(self, *, are_recent: bool) -> list[Notice]:
        """A notice for each recent, or each older, extreme quarter whose shock no indicator places in a month."""
        found = []
        for end in self.extreme_quarters():
            is_recent = end > self.panel.periods[-1] - _RECENT_QUARTER
            is_spread = self.volatile.holds(np.array([end - 1])).all()
            if self.options.volatile == AUTO and not is_spread and is_recent == are_recent:
                months = f"{label(end - 2, MONTHLY)}:{label(end, MONTHLY)}"
                found.append(Notice("shock-put-in-last-month", quarter=label(end // 3, MONTHLY // 3), months=months))
        return found

    def measured_growth(self) -> dict[str, np.ndarray]:
        return dict(zip(self.measures, self.panel.values.T, strict=False))

    def months_to_release(self, periods: np.ndarray) -> np.ndarray:
        months = usual_months_to_release(self.panel, periods)
        months[periods % 3 != 2, : len(self.panel.frequencies)] = np.inf
        months[:, len(self.measures) : self.first_indicator] = np.inf  # A forecast is no release.
        return months

    # Priors.

    def _typical(self, values: np.ndarray) -> Typical:
        ordinary = self.inputs.ordinary(values)
        return Typical(float(np.nanmedian(ordinary)), sample.robust_sd(ordinary))

    @cached_property
    def typical_growth(self) -> Typical:
        return self._typical(self.panel.values[:, : len(self.measures)])

    @cached_property
    def typical_indicators(self) -> dict[str, Typical]:
        columns = self.panel.values[:, self.first_indicator :].T
        return {name: self._typical(values) for name, values in zip(self.indicators, columns, strict=True)}

    @property
    def typical_shock(self) -> float:
        return self.typical_growth.sd

    @cached_property
    def standard_scores(self) -> tuple[np.ndarray, np.ndarray]:
        """The indicators (months, indicators) and the measures' mean (months,) in sds, with large moves scaled down.

        A missing or volatile number is 0 for an indicator, and NaN for the measures. A quarterly indicator is all 0,
        so that the monthly ones alone fix the factors.
        """
        medians, sds = np.transpose([*self.typical_indicators.values(), self.typical_growth])
        growth = pd.DataFrame(self.measured_growth()).mean(axis="columns")
        values = self.inputs.ordinary(np.column_stack([self.panel.values[:, self.first_indicator :], growth]))
        sizes = np.maximum(self.volatility(self.panel.periods), 1)[:, None]
        scores = ((values - medians) / sds / sizes).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)
        scores[:, : len(self.quarterly_indicators)] = 0
        return np.nan_to_num(scores[:, :-1]), scores[:, -1]

    @abstractmethod
    def anchors(self) -> np.ndarray:
        """The composites that fix the factors' rotation and signs, as columns of weights on the indicators."""

    @cached_property
    def in_levels(self) -> np.ndarray:
        """Whether each indicator is a business survey or another level, and not a growth rate or a change."""
        found = []
        for name in self.indicators:
            values = own_values(self.panel, name)
            is_value = self.treatment(name, None) == Treatment.VALUE
            found.append(is_value and (is_balance(values) or is_index(values) or is_persistent(values)))
        return np.array(found)

    def _effect_sds(self) -> np.ndarray:
        """The prior sd of what an sd of each indicator's own part adds to a month's growth, in sds of a quarter's."""
        is_monthly = np.arange(len(self.indicators)) >= len(self.quarterly_indicators)
        count = is_monthly.sum()
        if self.n_factors == 1:
            return np.where(is_monthly, 2 / count**0.5, _SLOW_EFFECT)
        scores, growth = self.standard_scores
        has_effect = is_monthly & ~self.in_levels
        together = factors.own_effect(scores[:, has_effect], scores @ self.anchors()[:, : self.n_factors], growth)
        return np.where(has_effect, together / count**0.5, _SLOW_EFFECT)

    def _persistence_prior(self, indicator: str) -> Normal:
        if indicator in self.quarterly_indicators:  # Its numbers show only the cube of a month's persistence.
            return Normal(0.7, 0.2)
        if self.n_factors > 1:
            # A survey's own part lasts. If it may be white noise, a factor can stand for any one survey's slow part,
            # and each choice of survey is a mode of its own.
            return Normal(0.9, 0.05) if self.in_levels[self.indicators.index(indicator)] else Normal(0, 0.3)
        if is_persistent(self.inputs.ordinary(self.panel.values[:, self.panel.names.index(indicator)])):
            return Normal(0.5, 0.4)
        # In growth rates, what lasts is taken to be shared. Else US payrolls' persistence may be f's or their own,
        # in two modes that no chain crosses.
        return Normal(0, 0.15 if self.has_factor else 0.4)

    def _own_sd_prior(self, indicator: str) -> LogNormal:
        is_survey = self.n_factors > 1 and self.in_levels[self.indicators.index(indicator)]
        if not is_survey or indicator in self.quarterly_indicators:
            return LogNormal(0.7 * self.typical_indicators[indicator].sd, 0.6)
        # Most of a survey's monthly change is its own. If that part may vanish, a factor can become the survey itself.
        values = pd.Series(self.inputs.ordinary(self.panel.values[:, self.panel.names.index(indicator)]))
        changes = values.dropna().diff() / pd.Series(self.volatility(self.panel.periods))
        return LogNormal(0.85 * float(changes.std()), 0.1)

    @property
    def errors(self) -> Covariance:
        correlation = (self.shared_error - 1) / max(len(self.measures) - 1, 1)
        prior = InverseWishart(0.75 * self.typical_growth.sd**2, correlation, 4)
        return Covariance("error_cov", "errors", prior, self.measures if self.has_errors else [], group=OF_ERRORS)

    def shared_parameters(self) -> list[Parameter]:
        """The parameters that both variants have."""
        growth = self.typical_growth
        indicators = self.typical_indicators.items()
        effects = {
            f"effect[{name}]": Normal(0, float(sd) * growth.sd / typical.sd)
            for (name, typical), sd in zip(indicators, self._effect_sds(), strict=True)
        }
        centres = {f"mu[{name}]": Normal(typical.median, typical.sd) for name, typical in indicators}
        indicator_sds = np.array([typical.sd for _, typical in indicators])
        loadings = {
            name: Normal(0, float(sd) / 2)
            for names in factors.loading_names(self.indicators, self.n_factors)
            for name, sd in zip(names, indicator_sds, strict=True)
        }
        persistences = {f"rho[{name}]": self._persistence_prior(name) for name in self.indicators}
        sds = {f"sd[{name}]": self._own_sd_prior(name) for name in self.indicators}

        white_prior = LogNormal(self.white_prior.median_sd * growth.sd, self.white_prior.spread)
        factor_rho = factors.correlation_priors(self.n_factors) if self.has_factor else {}
        factor_effect: Parameter = Scalar("factor_effect", {"effect[factor]": Normal(0, growth.sd)}, group=OF_TRUTH)
        further = {f"effect[{name}]": Normal(0, growth.sd) for name in factors.factor_names(self.n_factors)[1:]}
        loading: Parameter = factors.Loadings(
            "loading", loadings, group=OF_INDICATORS, anchors=self.anchors(), sds=indicator_sds
        )
        if not self.has_factor:
            factor_effect = Unused("factor_effect", (), group=OF_TRUTH)
            loading = Unused("loading", (1,), group=OF_INDICATORS)
        return [
            Scalar("mu", {"mu": Normal(growth.median, 2 * growth.sd)}, group=OF_TRUTH),
            Scalar("white_sd", {"sd[truth]": white_prior}, group=OF_TRUTH),
            Vector("factor_rho", factor_rho, (-1, 1), group=OF_INDICATORS),
            factor_effect,
            *([Vector("further_effect", further, group=OF_TRUTH)] if further else []),
            Vector("effect", effects, group=OF_TRUTH),
            Vector("centre", centres, group=OF_INDICATORS),
            loading,
            Vector("rho", persistences, (-1, 1), group=OF_INDICATORS),
            Vector("own_sd", sds, group=OF_INDICATORS),
            self.errors,
        ]

    # The state-space form.

    @cached_property
    def layout(self) -> StateLayout:
        sizes = len(self.indicators), len(self.measures), len(self.surveys)
        return form.state_layout(
            *sizes,
            factors=self.n_factors,
            has_trend=self.has_trend,
            has_ladder=bool(self.revisions),
            has_quarterly=bool(self.quarterly_indicators),
        )

    @abstractmethod
    def volatility(self, periods: np.ndarray) -> np.ndarray:
        """The sd of each month's shocks as a multiple of the usual one, apart from any volatile shock."""

    @abstractmethod
    def kinds_of(self, panel: Panel) -> MonthlyKinds:
        """The kind of each of the panel's numbers."""

    @abstractmethod
    def noise_variances(self, panel: Panel) -> np.ndarray:
        """The variance H of the observation noise, for each of the panel's numbers."""

    @abstractmethod
    def quarterly_rows(self, draws: Draws, kinds: MonthlyKinds) -> tuple[np.ndarray, np.ndarray]:
        """Z (draws, kinds, states) and d (draws, kinds), for the kinds of the measures and forecasts."""

    def distinct_kinds(self, panel: Panel) -> tuple[MonthlyKinds, np.ndarray]:
        """The kinds in the order of their series, and which of them each number has."""
        kinds = self.kinds_of(panel)
        # One integer for each kind, since these are far quicker to sort than rows.
        places = [kinds.series, kinds.rung, np.unique(kinds.volatility, return_inverse=True)[1]]
        codes = np.ravel_multi_index(places, [place.max(initial=0) + 1 for place in places])
        _, first, kind = np.unique(codes, return_index=True, return_inverse=True)
        return MonthlyKinds(*(part[first] for part in kinds)), kind

    def _indicator_rows(self, draws: Draws) -> np.ndarray:
        return form.indicator_rows(draws, self.layout, len(self.quarterly_indicators))

    def observations(self, draws: Draws, panel: Panel) -> Observations:
        kinds, kind = self.distinct_kinds(panel)
        is_of_gdp = kinds.series < self.first_indicator
        indicator = kinds.series[~is_of_gdp] - self.first_indicator
        matrix, intercept = self.quarterly_rows(draws, MonthlyKinds(*(part[is_of_gdp] for part in kinds)))
        matrix = np.concatenate([matrix, self._indicator_rows(draws)[:, indicator]], axis=1)
        intercept = np.hstack([intercept, draws["centre"][:, indicator]])
        positions, _ = panel.cells
        intercept = intercept[:, kind] + excess_of(self, panel)
        return Observations(positions, matrix, intercept, self.noise_variances(panel)[None], kind=kind)

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        return self.scaled_form(draws, periods, self.volatility(periods))

    def scaled_form(self, draws: Draws, periods: np.ndarray, volatility: np.ndarray) -> StateSpace:
        """The state's equation with this volatility, and with the volatile months' extra shocks."""
        volatile_sd = self.volatile.scales(draws, periods)[:, :, 0]
        return form.monthly_form(draws, self.layout, np.hypot(volatility, volatile_sd))

    @property
    def outputs(self) -> Outputs:
        return Outputs(self.panel, (GROWTH, QUARTERS, LEVEL), representative_draws=100)

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        """Monthly growth, quarterly growth, and the monthly level, which is 100 in the first quarter."""
        logarithms = truth[:, 0].cumsum(axis=1) / (100 * MONTHLY)
        level = 100 * np.exp(logarithms - logarithms[:, :3].mean(axis=1, keepdims=True))
        return {"growth": truth[:, 0], "level": level, "quarters": truth[:, 1, 2::3]}

    def reference_basis(self, draws: Draws) -> np.ndarray:
        """The state, with each indicator in the place of its u."""
        basis = np.tile(np.eye(self.layout.size), (len(draws["mu"]), 1, 1))
        basis[:, self.layout["specific"]] = self._indicator_rows(draws)
        return basis

    # Into Stan.

    def stan_input(self) -> StanInput:
        other_start = self._start_near_swings if self.has_factor and self.n_factors == 1 else None
        return StanInput(SPEC.program, self._stan_data(), self.tuning, self.draw_start, other_start)

    def _stan_data(self) -> StanData:
        periods = self.panel.periods
        months = np.column_stack([self.volatility(periods), self.volatile.holds(periods)])
        regimes, regime = np.unique(months, axis=0, return_inverse=True)
        regimes = np.vstack([[1, 0], regimes])  # The first is that of the months before the sample.
        kinds, kind = self.distinct_kinds(self.panel)
        values = self.panel.observed - excess_of(self, self.panel)
        noise = self.noise_variances(self.panel)
        # A variant without some of the program's parameters leaves their priors empty.
        defaults: StanData = {f"{variable}_prior": np.zeros((2, 0)) for variable in (*_OPTIONAL, "further_effect")}
        return {
            **defaults,
            "anchors": np.eye(1),
            **self.inputs.stan_data(self.parameters),
            **self.layout.stan_data(),
            **stretch_data(self.panel, values, noise, self.layout),
            "J": len(self.measures),
            "S": len(self.surveys),
            "K": len(self.indicators),
            "Q": len(self.quarterly_indicators),
            "F": self.n_factors,
            "n_lags": factors.lags_for(self.n_factors),
            "value": values,
            "n_kinds": len(kinds.series),
            "kind": kind + 1,
            "kind_series": kinds.series + 1,
            "kind_rung": kinds.rung + 1,
            "kind_volatility": kinds.volatility,
            "noise_variance": noise,
            "has_trend": int(self.has_trend),
            "trend_rho": form.TREND_RHO,
            "n_regimes": len(regimes),
            "regime": regime.ravel() + 2,
            "volatility": regimes[:, 0],
            "is_volatile": regimes[:, 1].astype(int),
            "n_stages": len(ladder.STAGES) if self.revisions else 0,
            "n_rungs": ladder.EVENTUAL + 1,
            "stage": ladder.STAGE_OF_RUNG + 1,
            "n_groups": len(self.revisions),
            "group_rung": [group["rung"] + 1 for group in self.revisions],
            "group_count": [group["count"] for group in self.revisions],
            "group_seen": [group["seen"] for group in self.revisions],
            "group_moments": [group["moments"] for group in self.revisions],
            "typical_mean": self.typical_growth.median,
            "typical_sd": self.typical_growth.sd,
            "indicator_mean": [typical.median for typical in self.typical_indicators.values()],
            "indicator_sd": [typical.sd for typical in self.typical_indicators.values()],
        }

    def starting_loadings(self, rng: np.random.Generator, *, of_swings: bool = False) -> np.ndarray:
        """Starting loadings in sds, scattered about the first principal component of the indicators or their swings."""
        scores, _ = self.standard_scores
        if of_swings:
            scores = np.diff(scores, axis=0)
        first = factors.principal_axes(scores)[:, 0]
        return first / np.abs(first).max() * rng.uniform(0.2, 0.6, len(first))

    def draw_start(self, rng: np.random.Generator) -> dict:
        """A starting point for a chain, in the coordinates that Stan samples."""
        count = len(self.indicators)
        errors = form.size_of(self.layout, "errors")
        anchors = self._signed_anchors
        start: dict = {
            "mu": self.typical_growth.median + self.typical_growth.sd * rng.uniform(-0.5, 0.5),
            "factor_rho_score": rng.uniform(0.2, 0.9, int(self.has_factor)),
            "rho": rng.uniform(-0.4, 0.4, count),
            "centre_score": rng.uniform(-0.3, 0.3, count),
            "loading_score": (self.starting_loadings(rng) @ anchors)[: count * self.has_factor],
            "factor_effect_score": rng.uniform(-0.5, 0.5, int(self.has_factor)),
            "effect_score": rng.uniform(-0.5, 0.5, count),
            "own_sd_score": rng.uniform(-0.7, 0, count),
            "unexplained_score": rng.uniform(-1, 0),
            "shared_error_logit": rng.uniform(-1, 1, int(self.has_errors)),
            "gap_score": rng.uniform(-1, 0, errors - self.has_errors),
            "gap_slope_score": rng.uniform(-0.3, 0.3, errors * (errors - 1) // 2),
        }
        if self.n_factors > 1:
            start |= self._start_of_factors(rng)
        quarterly = len(self.quarterly_indicators)
        start["rho"][:quarterly] = rng.uniform(0.5, 0.8, quarterly)
        start["effect_score"][:quarterly] = 0
        # The others are sampled as they are, and start at a draw from their prior.
        prior = self.parameters.draw_prior(rng, 1)
        return start | {name: prior[name][0] if name in prior else np.zeros(0) for name in _OPTIONAL}

    @cached_property
    def _signed_anchors(self) -> np.ndarray:
        """The anchors as Stan gets them, which is after the priors have had their say on the signs."""
        return np.asarray(self.parameters.stan_data().get("anchors", np.eye(1)))

    def _start_of_factors(self, rng: np.random.Generator) -> dict:
        """Starting values for several factors, each of which is scattered about its own anchor."""
        count = len(self.indicators)
        rho = np.zeros((factors.lags_for(self.n_factors), self.n_factors, self.n_factors))
        rho[0] = np.diag([rng.uniform(0.5, 0.9), *rng.uniform(-0.4, 0.9, self.n_factors - 1)])
        loadings = [rng.normal(0, 0.2, count - factor) for factor in range(self.n_factors)]
        for scores in loadings:
            scores[0] += 0.4 * count**0.5
        return {
            "factor_rho_score": rho.ravel(),
            "rho": np.where(self.in_levels, rng.uniform(0.8, 0.95, count), rng.uniform(-0.2, 0.2, count)),
            "loading_score": np.concatenate(loadings),
            "factor_effect_score": rng.uniform(-0.5, 0.5, self.n_factors),
            "effect_score": np.zeros(count),
        }

    def _start_near_swings(self, rng: np.random.Generator) -> dict:
        """A starting point at which a single factor is the swings that several indicators share from month to month.

        The factor may be those, or the business cycle. Each is a mode of its own, and either can be far the better.
        """
        start = self.draw_start(rng)
        start["factor_rho_score"] = rng.uniform(-0.5, -0.1, 1)
        swings = 1.8 * self.starting_loadings(rng, of_swings=True)  # Weak ones would slide back to the cycle.
        swings = swings @ self._signed_anchors
        start["loading_score"] = swings if swings @ start["loading_score"] > 0 else -swings
        return start
