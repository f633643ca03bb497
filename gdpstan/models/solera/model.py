"""Log levels, with one true series for each benchmark version and an error for each release."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from gdpstan.data import sample, screening
from gdpstan.data.panel import Panel
from gdpstan.data.periods import last_month
from gdpstan.data.releases import require_revisions
from gdpstan.data.series import Data, Series
from gdpstan.data.units import require_levels
from gdpstan.models.contract import Model, Tuning
from gdpstan.models.solera import SPEC, benchmarks, priors, tables
from gdpstan.models.solera.calendar import read_calendar
from gdpstan.models.solera.options import SoleraOptions
from gdpstan.models.solera.version_panel import calendar_panel, choose_calendar, with_new_versions
from gdpstan.options import Toml
from gdpstan.priors.families import Priors, draw_bartlett, inverse_wishart_log_density, pairs
from gdpstan.priors.file import PriorChoice
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH
from gdpstan.statespace.form import (
    Draws,
    Observations,
    Shocks,
    StateLayout,
    StateSpace,
    diagonal,
    square_root,
    transposed,
)
from gdpstan.statespace.summaries import GROWTH, LEVEL

FIRST_LEVEL_VARIANCE = 100.0


class Solera(Model[SoleraOptions]):
    """The state is (last period's levels, growth, errors), with the newest version first."""

    spec = SPEC
    variables = ("mu", "rho", "sigma", "volatile_sd")
    tuning = Tuning(warmup=60, draws=1000, adapt_delta=0.8, metric="pilot")
    representative_draws = 250
    first_growth = 1
    outputs = (GROWTH, LEVEL)

    @classmethod
    def prepare(cls, data: Data, options: SoleraOptions, notes: list[str]) -> tuple[Panel, SoleraOptions]:
        chosen = sample.choose_series(data, options, notes)
        for one in chosen:
            require_levels(one, options.units, SPEC.name)
        snapshots = [benchmarks.Snapshots.of(one, require_revisions(one)) for one in chosen]
        calendar = choose_calendar(options.calendar, snapshots, notes)
        panel = calendar_panel(calendar, snapshots, sample.bounds(options, chosen[0].frequency))
        notes.append(
            f"{len(panel.observed):,} numbers in {len(panel.rows)} rows; "
            f"versions from {', '.join(panel.versions[::-1])}."
        )
        resolved = replace(options, measures=[one.name for one in chosen], calendar=calendar.as_tables())
        return sample.with_origin(panel, chosen, {one.name: "levels" for one in chosen}), resolved

    @classmethod
    def read_priors(cls, given: Toml | None) -> PriorChoice:
        return priors.with_named_base(super().read_priors(given))

    @classmethod
    def released_priors(cls, recorded: Toml | None) -> str | dict:
        """Today's name for what the first release recorded in `options.priors`: its default was `diffuse`."""
        choice = super().read_priors(recorded)
        return (choice.starting_from("diffuse") if choice.base == "default" else choice).content

    def __init__(self, panel: Panel, options: SoleraOptions) -> None:
        super().__init__(panel, options)
        self.calendar = read_calendar(options.calendar or "us")
        self.n_versions = len(panel.versions)
        self.shocks = [*panel.versions, *panel.names]
        self.block_sizes = [self.n_versions, *(len(panel.rows_of(name)) for name in panel.measures)]
        ends = np.cumsum(self.block_sizes)
        self.blocks = [slice(end - size, end) for end, size in zip(ends, self.block_sizes, strict=True)]
        self.version = np.zeros(panel.values.shape, int) if panel.version is None else panel.version
        if self._is_nearly_normal:
            # Longer steps halve the gradients in a draw. The largest of more R-hats needs more draws to pass.
            self.quick_tuning = replace(self.tuning, adapt_delta=0.6, draws=800 if self.n_versions <= 5 else 1000)

    @property
    def _is_nearly_normal(self) -> bool:
        """As the posterior is with firm priors on the errors, and several versions of several measures."""
        is_firm = self.choice.base != "diffuse" and not self.choice.changes
        return is_firm and self.n_versions >= 3 and len(self.panel.measures) >= 2

    def warnings(self) -> list[str]:
        found = screening.mismatch_warnings(self.measured_growth()) + super().warnings()
        found += priors.notices(self.choice)
        if len(self.panel.measures) == 1:
            found.append(
                "With one measure, only the model's parametric form and its priors tell truth from error. "
                "Add a second measure if there is one."
            )
        return found

    def options_after(self, newer: Sequence[Series], notes: list[str]) -> SoleraOptions:
        calendar = with_new_versions(self.calendar, newer, self.panel.last_vintages, notes)
        return replace(self.options, calendar=calendar.as_tables())

    def measured_levels(self, measure: str) -> np.ndarray:
        """By version and period: the mean of the measure's releases."""
        is_own = ~np.isnan(self.panel.values) & [row.measure == measure for row in self.panel.rows]
        chosen = is_own & (self.version == np.arange(self.n_versions)[:, None, None])
        with np.errstate(invalid="ignore"):
            return np.where(chosen, self.panel.values, 0).sum(axis=2) / chosen.sum(axis=2)

    def measured_growth(self) -> dict[str, np.ndarray]:
        changes = {name: np.diff(self.measured_levels(name), prepend=np.nan) for name in self.panel.measures}
        return {name: self.panel.frequency * sample.last_seen(change[::-1].T) for name, change in changes.items()}

    @property
    def typical_shock(self) -> float:
        return 2.4 / self.panel.frequency

    @cached_property
    def first_level(self) -> np.ndarray:
        """Each version's first observations, carried back at 2% a year if they come after the first period."""
        positions, rows = self.panel.cells
        centres = []
        for version in range(self.n_versions):
            own = self.version[positions, rows] == version
            start = positions[own].min()
            centres.append(self.panel.observed[own & (positions == start)].mean() - 2 * start / self.panel.frequency)
        return np.array(centres)

    def default_priors(self) -> Priors:
        return priors.named_priors(self.choice.base, self.panel)

    @cached_property
    def wisharts(self) -> list[tuple[float, np.ndarray]]:
        """Each block's degrees of freedom and scale."""
        names = ["signal_cov", *(f"error_cov[{name}]" for name in self.panel.measures)]
        return [
            priors.wishart(name, self.priors[name], self.shocks[block])
            for name, block in zip(names, self.blocks, strict=True)
        ]

    def _factor_order(self) -> np.ndarray:
        """The Bartlett factor regresses each row on those before it, and HMC does best when those are observed.

        So the long comprehensive rows lead and the short ones trail. On US data that is several times faster
        than the calendar's order.
        """
        counts, order = (~np.isnan(self.panel.values)).sum(axis=0), list(range(self.n_versions))
        for block in self.blocks[1:]:
            rows = range(block.start - self.n_versions, block.stop - self.n_versions)
            regular = [m for m in rows if self.panel.rows[m].release in self.calendar.releases]
            longest = max(counts[regular], default=0)
            leading = [m for m in rows if m not in regular and counts[m] > longest]
            annual = [m for m in regular if str(self.panel.rows[m].release).startswith("annual")]
            ranked = dict.fromkeys([*leading, *annual, *regular[::-1], *rows])
            order += [self.n_versions + m for m in ranked]
        return np.array(order)

    def stan_data(self) -> dict:
        return super().stan_data() | {
            "C": self.n_versions,
            "M": len(self.panel.rows),
            "version": self.version[self.panel.cells] + 1,
            "B": len(self.blocks),
            "block_size": self.block_sizes,
            "factor_order": self._factor_order() + 1,
            "has_volatile": int(self.has_volatile),
            "first_level": self.first_level,
            "first_level_variance": FIRST_LEVEL_VARIANCE,
            "mu_prior": pairs([self.priors[f"mu[{version}]"] for version in self.panel.versions]),
            "rho_prior": pairs([self.priors[f"rho[{name}]"] for name in self.shocks]),
            "wishart_df": [df for df, _ in self.wisharts],
            "wishart_scale": block_diag(*(scale for _, scale in self.wisharts)),
        }

    def _draw_bartlett(self, rng: np.random.Generator, n: int) -> list[np.ndarray]:
        blocks = zip(self.wisharts, self.block_sizes, strict=True)
        return [draw_bartlett(df - size + 1 + np.arange(size), rng, n) for (df, _), size in blocks]

    def draw_start(self, rng: np.random.Generator) -> Draws:
        """A draw from the prior, which is far wider than the posterior, but with persistent errors.

        Errors that start without persistence lead to a minor mode, in which their covariances stand in for it.
        """
        start = {name: values[0] for name, values in self.draw_prior(rng, 1).items()}
        start["rho"][self.n_versions :] = rng.uniform(0.5, 0.9)
        return start

    def stan_start(self, rng: np.random.Generator) -> dict:
        factors, start = [factor[0] for factor in self._draw_bartlett(rng, 1)], self.draw_start(rng)
        return {
            "mu": start["mu"],
            "volatile_sd": start["volatile_sd"],
            "sampled_rho": start["rho"],
            "bartlett_diagonal": np.concatenate([np.diag(factor) for factor in factors]),
            "bartlett_lower": np.concatenate([factor[np.tril_indices(len(factor), -1)] for factor in factors]),
        }

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        sigma = np.zeros((n, len(self.shocks), len(self.shocks)))
        for block, (_, scale), factor in zip(self.blocks, self.wisharts, self._draw_bartlett(rng, n), strict=True):
            root = np.linalg.cholesky(scale) @ np.linalg.inv(factor)
            sigma[:, block, block] = root @ transposed(root)
        return super().draw_prior(rng, n) | {
            "mu": np.column_stack([self.priors[f"mu[{version}]"].draw(rng, n) for version in self.panel.versions]),
            "rho": np.column_stack([self.priors[f"rho[{name}]"].draw(rng, n, -1, 1) for name in self.shocks]),
            "sigma": sigma,
        }

    def log_priors(self, draws: Draws) -> Draws:
        by_block = [
            inverse_wishart_log_density(draws["sigma"][:, block, block], *wishart)
            + self.log_prior_of({f"rho[{self.shocks[i]}]": draws["rho"][:, i] for i in range(block.start, block.stop)})
            for block, wishart in zip(self.blocks, self.wisharts, strict=True)
        ]
        means = self.log_prior_of({f"mu[{name}]": draws["mu"][:, c] for c, name in enumerate(self.panel.versions)})
        return {OF_TRUTH: means + by_block[0], OF_ERRORS: np.sum(by_block[1:], axis=0)} | super().log_priors(draws)

    def named(self, draws: Draws) -> Draws:
        sigma, sds = draws["sigma"], np.sqrt(np.einsum("dii->di", draws["sigma"]))
        result = {f"mu[{version}]": draws["mu"][:, c] for c, version in enumerate(self.panel.versions)}
        result |= {f"rho[{name}]": draws["rho"][:, i] for i, name in enumerate(self.shocks)}
        result |= {f"sd[{name}]": sds[:, i] for i, name in enumerate(self.shocks)}
        for block in self.blocks:
            for j in range(block.start, block.stop):
                for i in range(j + 1, block.stop):
                    result[f"corr[{self.shocks[j]},{self.shocks[i]}]"] = sigma[:, i, j] / (sds[:, i] * sds[:, j])
        return result | super().named(draws)

    @property
    def layout(self) -> StateLayout:
        return StateLayout(last_level=self.n_versions, growth=self.n_versions, errors=len(self.panel.rows))

    def observations(self, draws: Draws, panel: Panel) -> Observations:
        positions, rows = panel.cells
        versions = np.zeros_like(rows) if panel.version is None else panel.version[positions, rows]
        levels = self.layout.picks("last_level") + self.layout.picks("growth")
        return Observations.exact(positions, levels[versions] + self.layout.picks("errors")[rows])

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        layout, mu, rho, sigma = self.layout, draws["mu"], draws["rho"], draws["sigma"]
        last_level, growth = layout["last_level"], layout["growth"]
        shocked = slice(growth.start, layout.size)  # Growth and the errors.

        transition = diagonal(np.column_stack([np.ones_like(mu), rho]))
        transition[:, last_level, growth] = np.eye(self.n_versions)
        intercept = np.zeros((len(mu), layout.size))
        intercept[:, growth] = mu * (1 - rho[:, : self.n_versions])
        shocks = Shocks.of(
            (np.eye(layout.size)[:, shocked] @ square_root(sigma), np.ones((len(periods), 1))),
            (layout.picks("growth").sum(axis=0)[:, None], self.volatile_scales(draws, periods)),
        )

        start_mean = np.zeros_like(intercept)
        start_mean[:, last_level] = self.first_level
        start_mean[:, growth] = mu
        start_cov = np.zeros_like(transition)
        start_cov[:, last_level, last_level] = FIRST_LEVEL_VARIANCE * np.eye(self.n_versions)
        start_cov[:, shocked, shocked] = sigma / (1 - rho[:, :, None] * rho[:, None, :])

        levels = layout.picks("last_level") + layout.picks("growth")
        return StateSpace(
            transition=transition,
            intercept=intercept,
            shocks=shocks,
            start_mean=start_mean,
            start_cov=start_cov,
            truth=levels,
            output_rows={"growth": self.panel.frequency * layout.picks("growth")[0], "level": levels[0]},
        )

    def months_to_release(self, periods: np.ndarray) -> np.ndarray:
        frequency, due = self.panel.frequency, np.full((len(periods), len(self.panel.rows)), np.inf)
        for m, row in enumerate(self.panel.rows):
            if row.release in self.calendar.releases:
                due[:, m] = [self.calendar.due(row.release, int(period), frequency) for period in periods]
        return due - 1 - last_month(periods, frequency)[:, None]

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        return {"growth": self.panel.frequency * np.diff(truth[:, 0]), "level": np.exp(truth[:, 0] / 100)}

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        return tables.of_versions(self.panel, draws) | tables.of_errors(self.panel, draws, self.representative(draws))


MODEL = Solera
