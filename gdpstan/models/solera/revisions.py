"""The default form, in which a number is read against its own vintage and climbs a ladder of revisions."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import ANNUAL
from gdpstan.errors import InputError
from gdpstan.models.contract import Tuning
from gdpstan.models.solera import REVISIONS, SoleraOptions, priors
from gdpstan.models.solera.ladder import NONE, Ladder, LinkedObservations, Links, find_links, find_parents
from gdpstan.models.solera.versions import VersionedLevels, stack_quantities
from gdpstan.priors.eras import Eras, margin_priors
from gdpstan.priors.families import LogNormal, Normal
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH, Parameter, StanData, Vector
from gdpstan.statespace.form import Draws, StateLayout, StateSpace, count, square_root
from gdpstan.statespace.system import OfficialFigure

# Published levels are rounded. This also keeps the likelihood finite if some step never revises anything.
ROUNDING_SD = 0.01
_OF_REVISIONS = "the revisions"
# In percent of the level.
_LASTING_ERROR = LogNormal(1.0, 0.5)
_STEP_NOISE = LogNormal(0.15, 0.5)
_STEP_NEWS = LogNormal(0.1, 0.5)
_BENCHMARK_NOISE = LogNormal(0.1, 0.5)


class Kinds(NamedTuple):
    """What each number's equation is made of, as positions among the states or parameters. Some may be NONE."""

    version: np.ndarray
    measure: np.ndarray
    error_sd: np.ndarray
    last_error_sd: np.ndarray  # That of the period before.
    young: np.ndarray
    benchmark_sd: np.ndarray
    base: np.ndarray


class RevisionsSolera(VersionedLevels):
    """stan/solera_revisions.stan has the equations."""

    tuning = Tuning(warmup=60, draws=700, adapt_delta=0.8, metric="pilot")
    takes_margins = True
    intercepts_hold_data = True

    def __init__(self, panel: Panel, options: SoleraOptions) -> None:
        super().__init__(panel, replace(options, variant=REVISIONS))
        if on_shares := [margin for margin in self.choice.margins if margin.series is None]:
            raise InputError(f"{on_shares[0].place}: solera has no shares to give a `benchmark` margin to. Remove it.")
        self.margins = self.choice.eras(panel.measures, panel.frequency, int(panel.periods[-1]))
        self.eras = Eras.of(panel.measures, self.margins)
        self.ladder = Ladder.of(panel, self.calendar)
        self.layout = StateLayout(
            last_level=self.n_versions,
            growth=self.n_versions,
            lasting=len(panel.measures),
            last_lasting=len(panel.measures),
            young=len(self.ladder.rungs),
        )

    @property
    def program(self) -> str:
        return "solera_revisions"

    def measured_growth(self) -> dict[str, np.ndarray]:
        """Each period's latest number, less the previous level in its own vintage."""
        panel = self.panel
        growth = np.full(panel.values.shape, np.nan)
        growth[panel.cells] = panel.frequency * (panel.observed - self.links(panel).previous)
        return self._latest_by_measure(growth)

    def _latest_by_measure(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """From (periods, rows), each measure's last published entry in each period."""
        months = np.where(np.isnan(cells), -1, self.calendar.publication_months(self.panel))
        latest = {}
        for measure in self.panel.measures:
            rows = self.panel.rows_of(measure)
            latest[measure] = cells[np.arange(len(cells)), rows[months[:, rows].argmax(axis=1)]]
        return latest

    # Parameters.

    @property
    def lasting_error_prior(self) -> LogNormal:
        """For a measure that has no margin of error."""
        return _LASTING_ERROR

    @property
    def benchmarked(self) -> list[str]:
        """The measures whose comprehensive rows have a noise of their own."""
        return self.panel.measures

    @property
    def base_gaps(self) -> dict[str, float]:
        """The measures that are on another base than the first, and roughly how far their levels lie above it."""
        return {}

    @cached_property
    def covariance(self) -> priors.BlockCovariance:
        """Of the part of the versions' growth shocks that even a first release knows."""
        return priors.BlockCovariance("sigma", [priors.growth_shocks(self.panel)], group=OF_TRUTH)

    def declare_parameters(self) -> list[Parameter]:
        panel = self.panel
        persistent = Normal(0.8, 0.2) if panel.frequency == ANNUAL else Normal(0.9, 0.1)
        persistence = {f"persistence[{measure}]": persistent for measure in panel.measures}
        error_sds = {}
        for measure in panel.measures:
            if measure in self.margins:
                error_sds |= margin_priors(measure, self.margins[measure], panel.frequency)
            else:
                error_sds[f"error_sd[{measure}]"] = self.lasting_error_prior
        noise = {f"noise_sd[{name}]": _STEP_NOISE for name in self.ladder.noise_names}
        news = {f"news_sd[{name}]": _STEP_NEWS for name in self.ladder.news_names}
        benchmark_noise = {f"benchmark_sd[{measure}]": _BENCHMARK_NOISE for measure in self.benchmarked}
        bases = {f"base[{measure}]": Normal(gap, 50) for measure, gap in self.base_gaps.items()}
        return [
            priors.mean_growth(panel),
            Vector("rho", priors.growth_persistence_priors(panel), bounds=(-1, 1), group=OF_TRUTH),
            self.covariance,
            Vector("persistence", persistence, bounds=(-1, 1), group=OF_ERRORS),
            Vector("error_sd", error_sds, group=OF_ERRORS),
            Vector("noise_sd", noise, group=_OF_REVISIONS),
            Vector("news_sd", news, group=_OF_REVISIONS),
            Vector("benchmark_sd", benchmark_noise, group=_OF_REVISIONS),
            Vector("base", bases, group=OF_ERRORS),
        ]

    def named(self, draws: Draws) -> Draws:
        """`sd` and `corr` describe the whole of each version's growth shock, as they do in the paper's form."""
        return super().named(draws | {"sigma": _with_news(draws)})

    def _error_sd_positions(self, periods: np.ndarray) -> np.ndarray:
        """(periods, measures): which of `error_sd` holds."""
        n_eras = self.eras.margin_used[-1] + 1
        first = np.cumsum(n_eras) - n_eras
        return first + self.eras.margin_used[np.searchsorted(self.eras.ends, periods)]

    # How a panel's numbers are read.

    def links(self, panel: Panel) -> Links:
        return find_links(panel, self.calendar)

    def _kinds(self, panel: Panel) -> Kinds:
        positions, rows = panel.cells
        periods = panel.periods[positions]
        numbers = np.arange(len(rows))
        measure = np.array([panel.measures.index(row.measure) for row in panel.rows])[rows]
        is_benchmark = np.array(
            [row.measure in self.benchmarked and row not in self.ladder.rungs for row in panel.rows]
        )
        rebased = list(self.base_gaps)
        base = np.array([rebased.index(row.measure) if row.measure in rebased else NONE for row in panel.rows])
        return Kinds(
            version=np.zeros_like(rows) if panel.version is None else panel.version[positions, rows],
            measure=measure,
            error_sd=self._error_sd_positions(periods)[numbers, measure],
            last_error_sd=self._error_sd_positions(periods - 1)[numbers, measure],
            young=self.ladder.rungs_of(panel)[positions, rows],
            benchmark_sd=np.where(is_benchmark[rows], measure, NONE),
            base=base[rows],
        )

    # Into Stan.

    def stan_data(self) -> StanData:
        previous = self.links(self.panel).previous
        by_number = np.column_stack([*self._kinds(self.panel), ~np.isnan(previous)])
        distinct, kind = np.unique(by_number, axis=0, return_inverse=True)
        return super().stan_data() | {
            "K": len(self.panel.measures),
            "n_error_sds": int((self.eras.margin_used[-1] + 1).sum()),
            "n_young": len(self.ladder.rungs),
            "n_news": len(self.ladder.news_names),
            "n_benchmark_sds": len(self.benchmarked),
            "n_bases": len(self.base_gaps),
            "noise_to_come": self.ladder.noise_to_come,
            "news_to_come": self.ladder.news_to_come,
            "n_kinds": len(distinct),
            **{f"kind_{name}": distinct[:, i] + 1 for i, name in enumerate(Kinds._fields)},
            "kind_is_linked": distinct[:, -1],
            "kind": kind.ravel() + 1,
            "previous": np.nan_to_num(previous),
            "rounding_sd": ROUNDING_SD,
        }

    def stan_start(self, rng: np.random.Generator) -> StanData:
        """A draw from the prior."""
        draw = {name: values[0] for name, values in self.draw_prior(rng, 1).items()}
        del draw["sigma"]
        scores = rng.standard_normal(len(draw.pop("error_sd")))
        return {**draw, **self.covariance.stan_start(self.priors, rng), "error_sd_score": scores}

    # The state-space form.

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        layout = self.layout
        growth = layout.picks("growth").T  # (states, versions), and so on.
        lasting = layout.picks("lasting").T
        young = layout.picks("young").T
        persistence = draws["persistence"]

        news = growth.sum(axis=1, keepdims=True) - young @ self.ladder.news_to_come
        loadings = [
            growth @ square_root(draws["sigma"]),
            lasting * np.sqrt(1 - persistence**2)[:, None],
            young @ self.ladder.noise_to_come * draws["noise_sd"][:, None],
            news * draws["news_sd"][:, None],
        ]
        rho = draws["rho"] @ growth.T + persistence @ lasting.T
        form = self.stationary_form(draws, periods, rho=rho, loadings=np.concatenate(loadings, axis=2))

        # Each measure's lasting error is kept for one more period.
        each_measure = np.eye(len(self.panel.measures))
        form.transition[:, layout["last_lasting"], layout["lasting"]] = each_measure
        form.start_cov[:, layout["last_lasting"], layout["last_lasting"]] = each_measure
        form.start_cov[:, layout["last_lasting"], layout["lasting"]] = persistence[:, None] * each_measure
        form.start_cov[:, layout["lasting"], layout["last_lasting"]] = persistence[:, None] * each_measure
        return form

    def observations(self, draws: Draws, panel: Panel) -> LinkedObservations:
        return self._linked_observations(draws, panel, self.links(panel))

    def _linked_observations(self, draws: Draws, panel: Panel, links: Links) -> LinkedObservations:
        layout = self.layout
        kinds = self._kinds(panel)
        numbers = np.arange(len(kinds.measure))
        is_linked = ~np.isnan(links.previous)
        is_young = kinds.young != NONE
        persistence = draws["persistence"][:, kinds.measure]  # (draws, numbers), like those that follow.
        link = persistence * is_linked

        matrix = np.zeros((count(draws), len(numbers), layout.size))
        matrix[:, numbers, layout["last_level"].start + kinds.version] = 1 - link
        matrix[:, numbers, layout["growth"].start + kinds.version] = 1
        matrix[:, numbers, layout["lasting"].start + kinds.measure] = draws["error_sd"][:, kinds.error_sd]
        last_error_sd = draws["error_sd"][:, kinds.last_error_sd]
        matrix[:, numbers, layout["last_lasting"].start + kinds.measure] = -link * last_error_sd
        matrix[:, numbers[is_young], layout["young"].start + kinds.young[is_young]] = 1

        benchmark_variance = _or_zero(draws["benchmark_sd"], kinds.benchmark_sd) ** 2
        young_variance = _or_zero(sum(self._variances_to_come(draws).values()), kinds.young)
        left_by_earlier = (young_variance + benchmark_variance) * persistence**2 / (1 - persistence**2)
        return LinkedObservations(
            period=panel.cells[0],
            matrix=matrix,
            intercept=link * np.nan_to_num(links.previous) + _or_zero(draws["base"], kinds.base),
            variance=benchmark_variance + ~is_linked * left_by_earlier + ROUNDING_SD**2,
            parent=links.parent,
            parent_value=panel.observed[links.parent],
            carried=link * (links.parent != NONE),
        )

    def _variances_to_come(self, draws: Draws) -> Draws:
        """Of the noise and the news in each rung's error: (draws, rungs)."""
        return {
            "noise": draws["noise_sd"] ** 2 @ self.ladder.noise_to_come.T,
            "news": draws["news_sd"] ** 2 @ self.ladder.news_to_come.T,
        }

    # What the office will publish.

    def _pending(self, periods: int) -> np.ndarray:
        """(periods, rows): the scheduled cells that come out after their measure's newest number."""
        panel = self.panel.extended(periods - len(self.panel.values))
        months = self.calendar.publication_months(panel)
        is_pending = np.zeros(panel.values.shape, bool)
        for measure in panel.measures:
            rows = panel.rows_of(measure)
            newest = months[:, rows][~np.isnan(panel.values[:, rows])].max()
            is_pending[:, rows] = months[:, rows] > newest
        return is_pending & [row in self.ladder.rungs for row in panel.rows]

    def _latest_levels(self, periods: int) -> np.ndarray:
        """(periods, rows): each row's measure in its latest vintage, which may have revised what the rows hold."""
        panel = self.panel
        growth = self.official_growth()
        levels = np.full((periods, len(panel.rows)), np.nan)
        for measure, latest in self._latest_by_measure(np.where(self.version == 0, panel.values, np.nan)).items():
            for t in range(len(latest) - 1, 0, -1):
                carried_back = latest[t] - growth[measure][t] / panel.frequency
                if not np.isnan(carried_back):
                    latest[t - 1] = carried_back
            levels[: len(latest), panel.rows_of(measure)] = latest[:, None]
        return levels

    def _draw_cells(
        self, draws: Draws, is_drawn: np.ndarray, states: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coming numbers (draws, numbers, copies), and the previous level that each one's vintage will give."""
        coming = self.imagined_panel(self.panel.first, is_drawn)
        positions, rows = coming.cells
        parent = find_parents(coming, self.calendar, may_borrow=False)
        published = np.where(positions > 0, self._latest_levels(len(is_drawn))[positions - 1, rows], np.nan)
        links = Links(np.where(parent == NONE, published, coming.observed[parent]), parent)
        numbers = self._linked_observations(draws, coming, links).simulate(states, rng)
        return numbers, np.where(parent[:, None] == NONE, published[:, None], numbers[:, parent])

    def imagined_panel(self, first: int, is_known: np.ndarray) -> Panel:
        return replace(super().imagined_panel(first, is_known), previous=None)

    def draw_releases(
        self, draws: Draws, is_coming: np.ndarray, states: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Every release in between is drawn too, since each is built on those before it."""
        is_drawn = is_coming | self._pending(len(is_coming))
        numbers, _ = self._draw_cells(draws, is_drawn, states, rng)
        return numbers[:, is_coming[is_drawn]]

    def official_figures(
        self, draws: Draws, states: np.ndarray, rng: np.random.Generator
    ) -> dict[OfficialFigure, np.ndarray]:
        """The eventual figure is the mature one, after one more benchmark revision like those in the data."""
        if not self.ladder.rungs:
            return {}
        panel = self.panel.extended(states.shape[1] - len(self.panel.values))
        first_figures = self._draw_first_figures(draws, panel, states, rng)

        size = (len(states), len(panel.values))
        truth = states[:, :, self.layout["growth"].start] + _redefinition_sd(draws)[:, None] * rng.standard_normal(size)
        lasting = draws["error_sd"][:, self._error_sd_positions(panel.periods)] * states[:, :, self.layout["lasting"]]
        lasting_change = np.diff(lasting, axis=1, prepend=np.nan)  # (draws, periods, measures).
        figures = {}
        for i, measure in enumerate(panel.measures):
            benchmark_noise = draws["benchmark_sd"][:, i, None] * rng.standard_normal(size)
            eventual = truth + lasting_change[:, :, i] + benchmark_noise
            figures[OfficialFigure(measure, "first")] = first_figures[measure]
            figures[OfficialFigure(measure, "eventual")] = panel.frequency * eventual
        return figures

    def _draw_first_figures(self, draws: Draws, panel: Panel, states: np.ndarray, rng: np.random.Generator) -> Draws:
        """By measure, (draws, periods): growth in the first release, where the period has none yet."""
        is_drawn = self._pending(len(panel.values))
        is_drawn[: max(0, len(self.panel.values) - 2 * panel.frequency)] = False  # Too old to matter to these.
        numbers, previous = self._draw_cells(draws, is_drawn, states.swapaxes(0, 1)[..., None], rng)
        growth = panel.frequency * (numbers - previous)[:, :, 0]
        places = np.full(is_drawn.shape, NONE)
        places[is_drawn] = np.arange(is_drawn.sum())
        months = np.where(is_drawn, self.calendar.publication_months(panel), np.inf)

        figures = {}
        for measure in panel.measures:
            rows = panel.rows_of(measure)
            figures[measure] = np.full(states.shape[:2], np.nan)
            is_unpublished = np.isnan(panel.values[:, rows]).all(axis=1) & is_drawn[:, rows].any(axis=1)
            for t in np.flatnonzero(is_unpublished):
                figures[measure][:, t] = growth[:, places[t, rows[months[t, rows].argmin()]]]
        return figures

    # Its own tables.

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        tables = self.version_tables(draws, np.einsum("dii->di", _with_news(draws)))
        few = self.representative(draws)
        covariance = self._error_covariance(few)
        measures = [self.panel.measures.index(row.measure) for row in self.panel.rows]
        sds = np.sqrt(np.einsum("dii->di", covariance))
        tables |= self.error_tables(sds, few["persistence"][:, measures], covariance)
        if self.ladder.rungs:
            to_come = self._variances_to_come(draws)
            sds_of_growth = {name: self.panel.frequency * np.sqrt(variance) for name, variance in to_come.items()}
            tables["ladder"] = stack_quantities(sds_of_growth, series=self.ladder.noise_names)
        return tables

    def _error_covariance(self, draws: Draws) -> np.ndarray:
        """(draws, rows, rows): of the errors in the level, within each measure, in the last era.

        A level holds what is left of the young errors of every earlier period in its vintage. That depends a little
        on the time of year, so this is for a third quarter, like the weights. A comprehensive row is taken as mature.
        """
        panel = self.panel
        last = int(panel.periods[-1])
        target = last - (last - 2) % panel.frequency
        lags = np.arange(12 * panel.frequency)  # Further back than any ladder reaches.
        steps = np.hstack([self.ladder.noise_to_come, self.ladder.news_to_come])
        steps = np.vstack([steps, np.zeros(steps.shape[1])])  # So that NONE picks no step.
        step_variances = np.hstack([draws["noise_sd"], draws["news_sd"]]) ** 2

        covariance = np.zeros((count(draws), len(panel.rows), len(panel.rows)))
        for i, measure in enumerate(panel.measures):
            rows = panel.rows_of(measure)
            is_scheduled = np.array([panel.rows[m] in self.ladder.rungs for m in rows])
            rungs = np.full((len(rows), len(lags)), NONE)
            for j in np.flatnonzero(is_scheduled):
                month = self.calendar.due(str(panel.rows[rows[j]].release), np.array([target]), panel.frequency)
                rungs[j] = self.ladder.rungs_reached(measure, target - lags, month)
            persistence = draws["persistence"][:, i]
            fading = persistence[:, None] ** (2 * lags)
            young = np.einsum("dl,ds,als,bls->dab", fading, step_variances, steps[rungs], steps[rungs], optimize=True)
            lasting = draws["error_sd"][:, self._error_sd_positions(panel.periods[-1:])[0, i]] ** 2
            benchmark = _or_zero(draws["benchmark_sd"], np.array(i if self.benchmarked else NONE)) ** 2
            own_noise = (benchmark / (1 - persistence**2))[:, None, None] * np.diag(~is_scheduled)
            covariance[:, rows[:, None], rows] = young + lasting[:, None, None] + own_noise
        return covariance


def _with_news(draws: Draws) -> np.ndarray:
    """The covariance (draws, versions, versions) of the whole shock to growth. Every version gets all the news."""
    return draws["sigma"] + (draws["news_sd"] ** 2).sum(axis=1)[:, None, None]


def _redefinition_sd(draws: Draws) -> np.ndarray:
    """By draw: the root mean square gap between one version's growth and the next one's. It is 0 with one version."""
    rho = draws["rho"]
    covariance = _with_news(draws) / (1 - rho[:, :, None] * rho[:, None, :])
    differences = np.diff(np.eye(rho.shape[1]), axis=0)
    squares = np.einsum("ka,dab,kb->dk", differences, covariance, differences) + np.diff(draws["mu"]) ** 2
    return np.sqrt(squares.sum(axis=1) / max(len(differences), 1))


def _or_zero(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Columns of `values` (draws, columns), or 0 where the position is NONE."""
    return np.column_stack([values, np.zeros(len(values))])[:, positions]
