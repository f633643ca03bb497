"""The two variants: one takes the latest vintage as final, and the other knows that it will be revised."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gdpstan.data.names import Row
from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY, label
from gdpstan.data.series import Data
from gdpstan.data.volatile import OutlierPeriods
from gdpstan.errors import InputError
from gdpstan.models.contract import Model, ModelInputs, Tuning
from gdpstan.models.monthly import BASIC, REVISIONS, VARIANTS, MonthlyOptions, basic_outliers, factors, form, ladder
from gdpstan.models.monthly.base import MonthlyKinds, MonthlyModel
from gdpstan.models.monthly.large_moves import (
    LargeMoves,
    large_moves_of,
    quarter_sizes,
    quarterly_outliers,
    unexplained_quarters,
)
from gdpstan.models.monthly.panel import indicator_values, latest_release, monthly_panel, through_current_quarter
from gdpstan.models.monthly.surveys import track_record, without_superseded
from gdpstan.notices import Notice, Notices, note
from gdpstan.options import choose, listed
from gdpstan.priors.families import LogNormal, Normal
from gdpstan.priors.parameters import OF_TRUTH, Parameter, Parameters, Vector
from gdpstan.statespace.abilities import OfficialFigure
from gdpstan.statespace.form import Draws, StateSpace

_RECENT_MONTHS = 3  # An outlier in the last so many months gets a warning.
_NOTED_OUTLIER = 5  # In sds of its month. A smaller one counts almost in full.
_ORDINARY_QUARTER = 3  # The volatility up to which a quarter's figures are revised as usual.
_OFFICIAL_QUARTERS = 12  # Official figures are drawn for the last so many quarters.
_OF_REVISIONS = "the revisions"
_OF_SURVEYS = "the surveys"


class Basic(MonthlyModel):
    """The variant in which every number is final and exact, and an indicator's outliers are set aside."""

    tuning = Tuning(warmup=100, draws=1000, adapt_delta=0.9, metric="pilot")
    has_trend = False
    shared_error = 1.0
    white_prior = LogNormal(1, 0.75)
    volatile_prior = LogNormal(10, 1)

    @staticmethod
    def prepare(data: Data, options: MonthlyOptions) -> tuple[Panel, MonthlyOptions]:
        return monthly_panel(data, replace(options, variant=BASIC))

    def __init__(self, inputs: ModelInputs[MonthlyOptions]) -> None:
        whole = basic_outliers.with_outliers(through_current_quarter(inputs.panel, inputs.options.end))
        panel = basic_outliers.without_outliers(whole, inputs.volatile.holds(whole.periods))
        super().__init__(replace(inputs, panel=panel))
        self._whole = whole  # With the outliers. It decides what is extreme.
        positions, _ = whole.cells
        self._recent_months = whole.labels[: positions[-1] + 1][-_RECENT_MONTHS:]

    @cached_property
    def _extreme_months_and_quarters(self) -> tuple[np.ndarray, np.ndarray]:
        return basic_outliers.extreme_months(self._whole, len(self.measures))

    def extremes(self) -> np.ndarray:
        return np.union1d(*self._extreme_months_and_quarters)

    def extreme_quarters(self) -> np.ndarray:
        return self._extreme_months_and_quarters[1]

    def anchors(self) -> np.ndarray:
        """The indicators themselves, so the first one's loading sets the factor's sign, as the Gibbs sampler needs."""
        return np.eye(len(self.indicators))

    @cached_property
    def parameters(self) -> Parameters:
        return self.inputs.declare(self.shared_parameters(), self.volatile_prior)

    def notices(self) -> Notices:
        set_aside = self.panel.set_aside.items()
        found = [Notice("outliers-set-aside", series=name, months=list(months)) for name, months in set_aside]
        labels = self.panel.labels
        doubts = [
            Notice("recent-outlier-set-aside", series=name, month=month)
            for name, months in self.panel.set_aside.items()
            for month in months
            if month in self._recent_months and labels[labels.index(month) - 1] not in months
        ]
        shared = super().notices()
        return Notices(shared.notes + found, shared.warnings + doubts)

    def volatility(self, periods: np.ndarray) -> np.ndarray:
        return np.ones(len(periods))

    def kinds_of(self, panel: Panel) -> MonthlyKinds:
        _, rows = panel.cells
        return MonthlyKinds(rows, np.full(len(rows), ladder.EVENTUAL), np.ones(len(rows)))

    def noise_variances(self, panel: Panel) -> np.ndarray:
        return np.zeros(len(panel.observed))

    def quarterly_rows(self, draws: Draws, kinds: MonthlyKinds) -> tuple[np.ndarray, np.ndarray]:
        matrix = np.tile(form.eventual_rows(self.layout)[kinds.series], (len(draws["mu"]), 1, 1))
        return matrix, np.zeros(matrix.shape[:2])


@dataclass(frozen=True)
class FirstReleases(Panel):
    """Imagined numbers, each of which is a first release and none of which is an outlier."""


class WithRevisions(MonthlyModel):
    """The variant in which a young number counts for less, by how such numbers were revised."""

    tuning = Tuning(warmup=100, draws=1000, adapt_delta=0.85, metric="pilot", short_trajectories=True)
    has_trend = True
    # The data hardly tell w from an error that all measures share. What they eventually agree on is mostly believed.
    shared_error = 0.25
    white_prior = LogNormal(1.75, 0.25)
    volatile_prior = LogNormal(5, 1)  # Smaller, since the shock comes on top of the month's volatility.

    @staticmethod
    def prepare(data: Data, options: MonthlyOptions) -> tuple[Panel, MonthlyOptions]:
        return monthly_panel(data, replace(options, variant=REVISIONS))

    def __init__(self, inputs: ModelInputs[MonthlyOptions]) -> None:
        options = inputs.options
        panel = without_superseded(through_current_quarter(inputs.panel, options.end), listed(options.surveys))
        super().__init__(replace(inputs, panel=panel))

    def check_identified(self) -> None:
        monthly = len(self.indicators) - len(self.quarterly_indicators)
        most = max(monthly - 1, 1)
        if self.n_factors > most:
            raise InputError(Notice("too-many-factors", factors=self.n_factors, indicators=monthly, most=most))
        self._survey_parameters()  # This refuses a forecaster with too short a past.

    def anchors(self) -> np.ndarray:
        return factors.anchors(*self.standard_scores)

    def _outlier_months(self) -> dict[str, list[str]]:
        """The months, or quarters, in which each indicator has an outlier that is worth a note."""
        excess, surprises = self._outliers
        positions, columns = np.nonzero((excess != 0) & (np.abs(surprises) > _NOTED_OUTLIER))
        labels = np.array(self.panel.own_labels(positions, [self.indicators[column] for column in columns]))
        return {self.indicators[column]: labels[columns == column].tolist() for column in np.unique(columns)}

    def notices(self) -> Notices:
        found = []
        for name, months in self._outlier_months().items():
            found.append(Notice("outliers-count-little", series=name, months=months))
        if not self.revisions:
            found.append(Notice("monthly-without-revisions"))
        positions, _ = self.panel.cells
        recent = self.panel.labels[: positions[-1] + 1][-_RECENT_MONTHS:]
        last_quarter = (self.panel.first + positions[-1]) // 3
        recent += [label(last_quarter - 1, QUARTERLY), label(last_quarter, QUARTERLY)]
        doubts = [
            Notice("recent-outlier-counts-little", series=name, month=month)
            for name, months in self._outlier_months().items()
            for month in months
            if month in recent
        ]
        shared = super().notices()
        return Notices(shared.notes + found, shared.warnings + doubts)

    @cached_property
    def parameters(self) -> Parameters:
        size = self.typical_growth.sd
        stages = list(ladder.STAGES) if self.revisions else []
        steps = [str(Row(measure, stage)) for stage in stages for measure in self.measures]
        shared_steps = steps if self.has_errors else []
        shared_stages = stages if self.has_errors else []

        def alike(variable: str, members: list[str], prior: Normal | LogNormal, group: str) -> Vector:
            return Vector(variable, {f"{variable}[{member}]": prior for member in members}, group=group)

        own = [
            *self.shared_parameters(),
            Vector("trend_sd", {"trend_sd": LogNormal(0.06 * size, 0.5)}, group=OF_TRUTH),
            alike("revision_slope", steps, Normal(0.95, 0.1), _OF_REVISIONS),
            alike("revision_pull", shared_steps, Normal(0, 0.3), _OF_REVISIONS),
            alike("revision_bias", stages, Normal(0, 0.05 * size), _OF_REVISIONS),
            alike("revision_sd", steps, LogNormal(0.3 * size, 0.5), _OF_REVISIONS),
            alike("revision_shared_sd", shared_stages, LogNormal(0.25 * size, 0.5), _OF_REVISIONS),
            *self._survey_parameters(),
        ]
        return self.inputs.declare(own, self.volatile_prior)

    def _survey_parameters(self) -> list[Parameter]:
        """The forecasts' slopes, biases and sds. Their priors hold all that past forecasts say."""
        growth = pd.DataFrame(self.measured_growth()).mean(axis="columns").to_numpy()
        growth = np.where(self._quarter_volatility(self.panel.periods) > 1, np.nan, growth)
        records = {name: track_record(self.panel, name, growth) for name in self.surveys}
        return [
            Vector(
                f"survey_{part}",
                {f"survey_{part}[{name}]": getattr(record, part) for name, record in records.items()},
                group=_OF_SURVEYS,
            )
            for part in ("slope", "bias", "sd")
        ]

    # Large moves.

    @cached_property
    def large_moves(self) -> LargeMoves:
        return large_moves_of(indicator_values(self.panel), self.volatile.holds(self.panel.periods))

    def volatility(self, periods: np.ndarray) -> np.ndarray:
        return self.large_moves.volatility(periods - self.panel.first)

    def expected_state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        volatility = self.large_moves.volatility(periods - self.panel.first, as_expected=True)
        return self.scaled_form(draws, periods, volatility)

    @cached_property
    def _outliers(self) -> tuple[np.ndarray, np.ndarray]:
        """The excess and the surprise (months, indicators) of each number, as `LargeMoves` has them."""
        quarterly = self.panel.values[:, self.first_indicator : len(self.panel.frequencies)]
        excess, surprises = quarterly_outliers(quarterly, quarter_sizes(self._shock_sizes, self.panel.periods))
        return np.hstack([excess, self.large_moves.excess]), np.hstack([surprises, self.large_moves.surprises])

    def excess(self, panel: Panel) -> np.ndarray:
        positions, rows = panel.cells
        indicator = rows - self.first_indicator
        is_judged = self._is_published(panel) & (indicator >= 0)
        own_positions = positions[is_judged] + panel.first - self.panel.first
        by_month, _ = self._outliers
        excess = np.zeros(len(rows))
        excess[is_judged] = by_month[own_positions, indicator[is_judged]]
        return excess

    def extremes(self) -> np.ndarray:
        return self.extreme_quarters()

    def with_extremes(self, marked: OutlierPeriods, extremes: np.ndarray) -> OutlierPeriods:
        """Mark each extreme quarter whole. A shock in its last month alone would count twice over in the next."""
        return marked.around(np.concatenate([extremes - 2, extremes - 1, extremes]))

    def extreme_quarters(self) -> np.ndarray:
        return unexplained_quarters(self.measured_growth(), self.panel.periods, self.volatility)

    def _shock_sizes(self, periods: np.ndarray) -> np.ndarray:
        """Each month's volatility, combined with any volatile shock at the centre of its default prior."""
        return np.hypot(self.volatility(periods), self.volatile_prior.median_sd * self.volatile.holds(periods))

    def _quarter_volatility(self, ends: np.ndarray) -> np.ndarray:
        """How many times too large for ordinary revisions the shocks of these quarters are. It is mostly 1."""
        return np.maximum(quarter_sizes(self._shock_sizes, ends) / _ORDINARY_QUARTER, 1)

    # Each number's age.

    def as_first_releases(self, panel: Panel) -> Panel:
        return FirstReleases(**vars(panel))

    def _is_published(self, panel: Panel) -> np.ndarray:
        """Whether this model's own data have each of a panel's numbers."""
        if isinstance(panel, FirstReleases):
            return np.zeros(len(panel.observed), bool)
        return np.isfinite(self.panel.spanning(panel.first, panel.periods[-1]).values[panel.cells])

    @cached_property
    def _first_ages(self) -> np.ndarray:
        """The months from a period's end to its first release, for each row."""
        return np.array([self.panel.months.get(name, 1) for name in self.panel.names])

    @cached_property
    def _latest_releases(self) -> np.ndarray:
        """The month of each row's last release. The measures share theirs, so that a quarter has one age."""
        months = np.array([latest_release(self.panel, name) for name in self.panel.names])
        months[: len(self.measures)] = months[: len(self.measures)].max()
        return months

    def _ages(self, panel: Panel) -> np.ndarray:
        """Each number's age: the months from its period's end to the release that it stands in."""
        positions, rows = panel.cells
        ages = self._latest_releases[rows] - (panel.first + positions)
        return np.where(self._is_published(panel), ages, self._first_ages[rows])

    def kinds_of(self, panel: Panel) -> MonthlyKinds:
        positions, rows = panel.cells
        rungs = np.full(len(rows), ladder.EVENTUAL)
        if self.revisions:
            rungs = np.where(rows < len(self.measures), ladder.rung_of(self._ages(panel)), rungs)
        is_survey = (rows >= len(self.measures)) & (rows < self.first_indicator)
        is_uncertain = is_survey | (rungs < ladder.EVENTUAL)
        volatility = np.ones(len(rows))
        volatility[is_uncertain] = self._quarter_volatility(panel.first + positions[is_uncertain])
        return MonthlyKinds(rows, rungs, volatility)

    def noise_variances(self, panel: Panel) -> np.ndarray:
        """The variance of each number's noise. An indicator's number has some if it is young."""
        _, rows = panel.cells
        learnt = self.panel.revisions.get("indicators", {})
        to_come = np.array([learnt.get(name, [0.0] * len(ladder.INDICATOR_AGES)) for name in panel.names])
        since_first = np.maximum(self._ages(panel) - self._first_ages[rows], 0)
        return to_come[rows, np.searchsorted(ladder.INDICATOR_AGES, since_first, side="right") - 1]

    def quarterly_rows(self, draws: Draws, kinds: MonthlyKinds) -> tuple[np.ndarray, np.ndarray]:
        """Z and d for the measures and forecasts. A figure is its final value, plus a shortfall, plus noise.

        The shortfall is the news that it lacks, and its bias. News of the usual size is a smaller share of a volatile
        quarter's growth, so there the shortfall fades, while the noise grows.
        """
        n = len(draws["mu"])
        eventual = form.eventual_rows(self.layout)
        truth = form.quarter_row(self.layout)
        final = np.vstack([eventual, np.tile(truth, (len(self.surveys), 1))])[kinds.series]
        shortfall = np.zeros((n, *final.shape))
        noise = np.zeros_like(shortfall)
        intercept = np.zeros(shortfall.shape[:2])

        is_measure = kinds.series < len(self.measures)
        if self.revisions:
            rungs = ladder.FiguresByAge.at(draws, len(self.measures))
            rung, measure = kinds.rung[is_measure], kinds.series[is_measure]
            shortfall[:, is_measure] = rungs.slope[:, rung, measure] @ eventual - eventual[measure]
            noise[:, is_measure] = rungs.noise_root[:, rung, measure] @ self.layout.picks("revision_noise")
            intercept[:, is_measure] = rungs.intercept[:, rung, measure]

        survey = kinds.series[~is_measure] - len(self.measures)
        slope = draws["survey_slope"][:, survey]
        shortfall[:, ~is_measure] = (slope[:, :, None] - 1) * truth
        noise[:, ~is_measure] = draws["survey_sd"][:, survey, None] * self.layout.picks("survey_noise")[survey]
        intercept[:, ~is_measure] = (1 - slope) * draws["mu"][:, None] + draws["survey_bias"][:, survey]

        volatility = kinds.volatility[:, None]
        return final + shortfall / volatility**2 + noise * volatility, intercept / kinds.volatility**2

    # What the office will say.

    def official_figures(
        self, draws: Draws, states: np.ndarray, rng: np.random.Generator
    ) -> dict[OfficialFigure, np.ndarray]:
        """Draws of each measure's first and eventual figures. The state holds their noise, so `rng` is not needed."""
        periods = self.panel.first + np.arange(states.shape[1])
        ends = np.flatnonzero(periods % 3 == 2)
        ends = ends[ends > len(self.panel.values) - 3 * _OFFICIAL_QUARTERS]
        published = self.panel.spanning(periods[0], periods[-1]).values
        volatility = self._quarter_volatility(periods[ends])

        figures = {}
        for row, measure in enumerate(self.measures):
            is_unpublished = ends > np.flatnonzero(np.isfinite(published[:, row])).max(initial=-1)
            coming = ends[is_unpublished]
            first_rungs = np.full(len(coming), ladder.rung_of(self._first_ages[row]))
            kinds = MonthlyKinds(np.full(len(coming), row), first_rungs, volatility[is_unpublished])
            matrix, intercept = self.quarterly_rows(draws, kinds)
            first = np.full(states.shape[:2], np.nan)
            first[:, coming] = (matrix * states[:, coming]).sum(axis=2) + intercept

            is_young = ladder.rung_of(self._latest_releases[row] - periods[ends]) < ladder.EVENTUAL
            changing = ends[is_unpublished | (is_young & bool(self.revisions))]
            eventual = np.full(states.shape[:2], np.nan)
            eventual[:, changing] = states[:, changing] @ form.eventual_rows(self.layout)[row]

            figures[OfficialFigure(measure, "first")] = first
            figures[OfficialFigure(measure, "eventual")] = eventual
        return figures


def choose_variant(
    options: MonthlyOptions, sampler: str | None, data: Data | None
) -> tuple[type[Model], MonthlyOptions]:
    """The variant that the options name. The Gibbs sampler fits only the basic one."""
    if options.variant is None and sampler == "gibbs":
        note(Notice("gibbs-takes-monthly-basic"))
        options = replace(options, variant=BASIC)
    variant = choose(options.variant, VARIANTS, "--variant")
    if variant != BASIC and sampler == "gibbs":
        raise InputError(Notice("gibbs-needs-monthly-basic"))
    return Basic if variant == BASIC else WithRevisions, replace(options, variant=variant)
