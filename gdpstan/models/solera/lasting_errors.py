"""The equations of stan/solera_revisions.stan: a cycle in growth, and a lasting error for each measure."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import ANNUAL
from gdpstan.data.screening import FEWEST_PERIODS
from gdpstan.data.volatile import medians_and_sds
from gdpstan.errors import InputError
from gdpstan.models.abilities import usual_warnings
from gdpstan.models.building import build, measure_warnings
from gdpstan.models.contract import Model, ModelInputs, StanInput, Tuning, volatile_prior
from gdpstan.models.solera import REVISIONS, SPEC, SoleraOptions, priors
from gdpstan.models.solera.ladder import NONE, Ladder, LinkedObservations, Links
from gdpstan.models.solera.versions import Versions, stack_quantities
from gdpstan.notices import Notice, Notices
from gdpstan.priors.eras import Eras, margin_priors
from gdpstan.priors.families import LogNormal, Normal
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH, Parameters, Scalar, StanData, Vector
from gdpstan.statespace.batches import representative_draws
from gdpstan.statespace.form import Draws, Shocks, StateLayout, StateSpace, count, square_root
from gdpstan.statespace.system import Outputs

# Published levels are rounded. This also keeps the likelihood finite if some step never revises anything.
ROUNDING_SD = 0.01
FAR_OUT = 3  # Robust sds from the median, beyond which measured growth gets a shock of its own.
_OF_REVISIONS = "the revisions"
# Priors on sds, in percent of the level.
_STEP_NOISE = LogNormal(0.15, 0.5)
_STEP_NEWS = LogNormal(0.1, 0.5)
_BENCHMARK_NOISE = LogNormal(0.1, 0.5)


class Kinds(NamedTuple):
    """The parts of each number's equation, as positions among the states or parameters. Some may be NONE."""

    version: np.ndarray
    measure: np.ndarray
    error_sd: np.ndarray
    last_error_sd: np.ndarray  # The error's sd in the period before.
    young: np.ndarray
    benchmark_sd: np.ndarray
    base: np.ndarray


class LastingErrors(Model[SoleraOptions]):
    """What the default form and the form without vintages share. They differ in how their numbers are read."""

    spec = SPEC

    def __init__(
        self, inputs: ModelInputs[SoleraOptions], *, benchmarked: list[str], base_gaps: dict[str, float]
    ) -> None:
        """`benchmarked` names the measures whose comprehensive rows have a noise of their own.

        `base_gaps` has the measures that are on another base than the first, and roughly how far they lie above it.
        """
        self.versions = Versions(replace(inputs, options=replace(inputs.options, variant=REVISIONS)), base_gaps)
        super().__init__(self.versions.inputs)
        panel = self.panel
        self.benchmarked = benchmarked
        self.base_gaps = base_gaps
        if on_shares := [margin for margin in self.inputs.choice.margins if margin.series is None]:
            raise InputError(Notice("solera-has-no-shares", place=on_shares[0].place))
        self.margins = self.inputs.choice.eras(panel.measures, panel.frequency, int(panel.periods[-1]))
        self.eras = Eras.of(panel.measures, self.margins)
        self.ladder = Ladder.of(panel, self.versions.calendar)
        self.layout = StateLayout(
            last_level=self.versions.count,
            growth=self.versions.count,
            cycle=1,
            lasting=len(panel.measures),
            last_lasting=len(panel.measures),
            young=len(self.ladder.rungs),
        )

    # What each form must supply.

    @abstractmethod
    def links(self, panel: Panel) -> Links:
        """The earlier level that each of a panel's numbers is read against."""

    @abstractmethod
    def growth_for_tails(self) -> dict[str, np.ndarray]:
        """Each measure's growth (periods,), by which a period is judged to lie far out."""

    @abstractmethod
    def lasting_error_prior(self) -> LogNormal:
        """The prior on the lasting error of a measure that has no margin of error."""

    @abstractmethod
    def tuning(self) -> Tuning:
        """HMC's defaults, before any change for a lone measure."""

    def bias_priors(self) -> dict[str, Normal]:
        """The default prior on the steady error of each measure that has one. By default none has."""
        return {}

    # The data.

    def notices(self) -> Notices:
        far_out = np.array(self.panel.labels)[self.tail_sds > 0].tolist()
        notes = [Notice("growth-in-the-tails", periods=far_out)] if far_out else []
        warnings = measure_warnings(self) + usual_warnings(self) + self.versions.scale_warnings(self.measured_growth())
        if len(self.panel.measures) == 1 and not self.margins:
            warnings.append(Notice("lone-measure-taken-as-truth"))
        return Notices(notes, warnings)

    def with_settled_priors(self) -> "LastingErrors":
        names_a_set = self.inputs.choice.base != "default"
        rescaled = None if names_a_set else self.versions.rescaled_inputs(self.measured_growth())
        return self if rescaled is None else build(type(self), self.panel, rescaled.options)

    # Heavy tails. They are normal shocks with a variance for each period, of which only the few that lie far out
    # matter. Those are read off the data, so that the model stays linear and an update needs no sampling.

    @cached_property
    def tail_sds(self) -> np.ndarray:
        """The sd of an extra shock in each period, for what the measures' mean growth has beyond `FAR_OUT` sds.

        Each period is judged by those up to it. A volatile one has its own extra shock instead.
        """
        growth = pd.DataFrame(self.growth_for_tails()).mean(axis=1).to_numpy() / self.panel.frequency
        medians, sds = medians_and_sds(growth, FEWEST_PERIODS)
        excess = np.nan_to_num((growth - medians) ** 2 - (FAR_OUT * sds) ** 2)
        return np.sqrt(np.maximum(excess, 0)) * ~self.volatile.holds(self.panel.periods)

    def _tail_variances(self, draws: Draws, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The extra shock's variance (draws, periods) in two parts, passing and cyclical, in the usual proportions."""
        tail_sds = pd.Series(self.tail_sds, self.panel.periods).reindex(periods, fill_value=0).to_numpy()
        of_cycle = _cycle_shock_variance(draws)
        share = of_cycle / (of_cycle + draws["sigma"][:, 0, 0])
        return np.outer(1 - share, tail_sds**2), np.outer(share, tail_sds**2)

    # Parameters.

    @cached_property
    def covariance(self) -> priors.BlockCovariance:
        """The covariance of the part of the versions' growth shocks that even a first release knows."""
        return priors.BlockCovariance(
            "sigma", [priors.growth_shocks(self.panel, self.versions.typical_shock)], group=OF_TRUTH
        )

    @cached_property
    def parameters(self) -> Parameters:
        panel = self.panel
        # The cycle carries growth's persistence. Left free, the versions' own would trade places with it.
        rho = {f"rho[{version}]": Normal(0, 0.1) for version in panel.versions}
        is_annual = panel.frequency == ANNUAL
        cycle_persistence = Normal(0.5, 0.2) if is_annual else Normal(0.7, 0.2)
        cycle_sd = LogNormal(self.versions.typical_shock / 2, 0.5)
        persistent = Normal(0.8, 0.2) if is_annual else Normal(0.9, 0.1)
        persistence = {f"persistence[{measure}]": persistent for measure in panel.measures}
        error_sds: dict[str, LogNormal] = {}
        for measure in panel.measures:
            if measure in self.margins:
                error_sds |= margin_priors(measure, self.margins[measure], panel.frequency)
            else:
                error_sds[f"error_sd[{measure}]"] = self.lasting_error_prior()
        noise = {f"noise_sd[{name}]": _STEP_NOISE for name in self.ladder.noise_names}
        news = {f"news_sd[{name}]": _STEP_NEWS for name in self.ladder.news_names}
        benchmark_noise = {f"benchmark_sd[{measure}]": _BENCHMARK_NOISE for measure in self.benchmarked}
        bases = {f"base[{measure}]": Normal(gap, 50) for measure, gap in self.base_gaps.items()}
        # To Stan, a bias is one more constant in a measure's equation, as a difference of base is.
        bases |= {f"bias[{measure}]": prior for measure, prior in self.bias_priors().items()}
        own = [
            priors.mean_growth(panel, self.versions.typical_growth),
            Vector("rho", rho, bounds=(-1, 1), group=OF_TRUTH),
            self.covariance,
            Scalar("cycle_persistence", {"cycle_persistence": cycle_persistence}, bounds=(-1, 1), group=OF_TRUTH),
            Scalar("cycle_sd", {"cycle_sd": cycle_sd}, group=OF_TRUTH),
            Vector("persistence", persistence, bounds=(-1, 1), group=OF_ERRORS),
            Vector("error_sd", error_sds, group=OF_ERRORS),
            Vector("noise_sd", noise, group=_OF_REVISIONS),
            Vector("news_sd", news, group=_OF_REVISIONS),
            Vector("benchmark_sd", benchmark_noise, group=_OF_REVISIONS),
            Vector("base", bases, group=OF_ERRORS),
        ]
        return replace(
            self.inputs.declare(own, volatile_prior(self.versions.typical_shock)), as_reported=_with_whole_shocks
        )

    def _error_sd_positions(self, periods: np.ndarray) -> np.ndarray:
        """The position (periods, measures) in `error_sd` of the sd that holds in each period."""
        n_eras = self.eras.margin_used[-1] + 1
        first = np.cumsum(n_eras) - n_eras
        return first + self.eras.margin_used[np.searchsorted(self.eras.ends, periods)]

    # How a panel's numbers are read.

    def _kinds(self, panel: Panel) -> Kinds:
        positions, rows = panel.cells
        periods = panel.periods[positions]
        numbers = np.arange(len(rows))
        measure = np.array([panel.measures.index(row.measure) for row in panel.rows])[rows]
        is_benchmark = np.array(
            [row.measure in self.benchmarked and row not in self.ladder.rungs for row in panel.rows]
        )
        shifted = [*self.base_gaps, *self.bias_priors()]
        base = np.array([shifted.index(row.measure) if row.measure in shifted else NONE for row in panel.rows])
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

    def stan_input(self) -> StanInput:
        previous = self.links(self.panel).previous
        by_number = np.column_stack([*self._kinds(self.panel), ~np.isnan(previous)])
        distinct, kind = np.unique(by_number, axis=0, return_inverse=True)
        by_period = np.column_stack([self.volatile.holds(self.panel.periods), self.tail_sds])
        regimes, regime = np.unique(by_period, axis=0, return_inverse=True)
        data: StanData = self.versions.stan_data(self.parameters, self.layout) | {
            "K": len(self.panel.measures),
            "n_error_sds": int((self.eras.margin_used[-1] + 1).sum()),
            "n_young": len(self.ladder.rungs),
            "n_news": len(self.ladder.news_names),
            "n_benchmark_sds": len(self.benchmarked),
            "n_bases": len(self.base_gaps) + len(self.bias_priors()),
            "noise_to_come": self.ladder.noise_to_come,
            "news_to_come": self.ladder.news_to_come,
            "n_kinds": len(distinct),
            **{f"kind_{name}": distinct[:, i] + 1 for i, name in enumerate(Kinds._fields)},
            "kind_is_linked": distinct[:, -1],
            "kind": kind.ravel() + 1,
            "previous": np.nan_to_num(previous),
            "rounding_sd": ROUNDING_SD,
            "n_regimes": len(regimes),
            "regime": regime.ravel() + 1,
            "regime_is_volatile": regimes[:, 0].astype(int),
            "regime_tail_sd": regimes[:, 1],
        }
        tuning = self.tuning()
        if len(self.panel.measures) == 1:  # A step's news and noise are then harder to tell apart.
            tuning = replace(tuning, draws=1200)
        return StanInput("solera_revisions", data, tuning, self._stan_start)

    def _stan_start(self, rng: np.random.Generator) -> StanData:
        """A chain's starting point, which is a draw from the prior."""
        draw = {name: values[0] for name, values in self.parameters.draw_prior(rng, 1).items()}
        del draw["sigma"]
        scores = rng.standard_normal(len(draw.pop("error_sd")))
        return {**draw, **self.covariance.stan_start(self.parameters.priors, rng), "error_sd_score": scores}

    # The state-space form.

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        return self._form(draws, periods, *self._tail_variances(draws, periods))

    def expected_state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        """The state's equation without the tails' extra shocks, which no earlier period foretells."""
        nothing = np.zeros((len(draws["rho"]), len(periods)))
        return self._form(draws, periods, nothing, nothing)

    def _form(self, draws: Draws, periods: np.ndarray, passing: np.ndarray, from_tails: np.ndarray) -> StateSpace:
        """The state's equation, given the two parts of the tails' variance."""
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
        extra = self.volatile.scales(draws, periods) + np.sqrt(passing)[..., None]
        form = self.versions.stationary_form(
            draws, layout, rho=rho, loadings=np.concatenate(loadings, axis=2), extra_scales=extra
        )

        # Each measure's lasting error is kept for one more period.
        each_measure = np.eye(len(self.panel.measures))
        form.transition[:, layout["last_lasting"], layout["lasting"]] = each_measure
        form.start_cov[:, layout["last_lasting"], layout["last_lasting"]] = each_measure
        form.start_cov[:, layout["last_lasting"], layout["lasting"]] = persistence[:, None] * each_measure
        form.start_cov[:, layout["lasting"], layout["last_lasting"]] = persistence[:, None] * each_measure

        # Growth moves around the cycle, so it has the cycle's shock and its variance too.
        cycle = layout["cycle"].start
        cycle_persistence = draws["cycle_persistence"]
        with_cycle = growth.sum(axis=1, keepdims=True) + layout.picks("cycle").T  # (states, 1).
        form.transition[:, cycle, cycle] = cycle_persistence
        form.transition[:, layout["growth"], cycle] = cycle_persistence[:, None] - draws["rho"]
        form.start_cov[:] += draws["cycle_sd"][:, None, None] ** 2 * (with_cycle @ with_cycle.T)
        shock_sds = np.sqrt(_cycle_shock_variance(draws)[:, None] + from_tails)
        shocks = Shocks.of((form.shocks.loadings, form.shocks.scales), (with_cycle, shock_sds[..., None]))
        return replace(form, shocks=shocks)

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
        young_variance = _or_zero(np.add(*self.ladder.variances_to_come(draws).values()), kinds.young)
        left_by_earlier = (young_variance + benchmark_variance) * persistence**2 / (1 - persistence**2)
        return LinkedObservations(
            period=panel.cells[0],
            rows=matrix,
            intercept=link * np.nan_to_num(links.previous) + _or_zero(draws["base"], kinds.base),
            variance=benchmark_variance + ~is_linked * left_by_earlier + ROUNDING_SD**2,
            parent=links.parent,
            parent_value=panel.observed[links.parent],
            carried=link * (links.parent != NONE),
        )

    # Results.

    @property
    def outputs(self) -> Outputs:
        return self.versions.outputs

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        return self.versions.paths(truth)

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        panel = self.panel
        around_cycle = np.einsum("dii->di", with_news(draws)) / (1 - draws["rho"] ** 2)
        of_cycle = draws["cycle_sd"][:, None] ** 2
        variance = around_cycle + of_cycle
        autocovariance = draws["rho"] * around_cycle + draws["cycle_persistence"][:, None] * of_cycle
        tables = self.versions.version_tables(draws, autocovariance / variance, variance)

        few = representative_draws(self, draws)
        covariance = self._error_covariance(few)
        persistence = few["persistence"][:, [panel.measures.index(row.measure) for row in panel.rows]]
        tables |= self.versions.error_tables(np.sqrt(np.einsum("dii->di", covariance)), persistence, covariance)

        if self.ladder.rungs:
            to_come = self.ladder.variances_to_come(draws)
            sds_of_growth = {name: panel.frequency * np.sqrt(variance) for name, variance in to_come.items()}
            tables["ladder"] = stack_quantities(sds_of_growth, series=self.ladder.noise_names)
        return tables

    def _error_covariance(self, draws: Draws) -> np.ndarray:
        """The covariance (draws, rows, rows) of the errors in the level, within each measure, in the last era.

        It depends a little on the time of year, so it is for a third quarter, like the weights.
        """
        panel = self.panel
        last = int(panel.periods[-1])
        period = last - (last - 2) % panel.frequency
        lasting_variances = draws["error_sd"][:, self._error_sd_positions(panel.periods[-1:])[0]] ** 2
        covariance = np.zeros((count(draws), len(panel.rows), len(panel.rows)))
        for i, measure in enumerate(panel.measures):
            places = panel.rows_of(measure)
            rows = [panel.rows[m] for m in places]
            persistence = draws["persistence"][:, i]
            block = self.ladder.level_covariance(draws, rows, persistence, period) + lasting_variances[:, i, None, None]
            if self.benchmarked:
                benchmark_variance = draws["benchmark_sd"][:, i] ** 2 / (1 - persistence**2)
                block += benchmark_variance[:, None, None] * np.diag([row not in self.ladder.rungs for row in rows])
            covariance[:, places[:, None], places] = block
        return covariance


def _cycle_shock_variance(draws: Draws) -> np.ndarray:
    return draws["cycle_sd"] ** 2 * (1 - draws["cycle_persistence"] ** 2)


def with_news(draws: Draws) -> np.ndarray:
    """The covariance (draws, versions, versions) of growth's shocks around the cycle, with all the news."""
    return draws["sigma"] + (draws["news_sd"] ** 2).sum(axis=1)[:, None, None]


def _with_whole_shocks(draws: Draws) -> Draws:
    """The draws, with `sigma` for the whole of each growth shock, so that it is reported as in the paper's form."""
    return draws | {"sigma": with_news(draws) + _cycle_shock_variance(draws)[:, None, None]}


def _or_zero(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Columns of `values` (draws, columns), or 0 where the position is NONE."""
    return np.column_stack([values, np.zeros(len(values))])[:, positions]
