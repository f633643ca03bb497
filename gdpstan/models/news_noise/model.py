"""Each release is the truth, less the news still to come, plus its own noise."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.release_panel import CONVENTION, release_panel, stage_months
from gdpstan.data.rows import Row
from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.models.contract import Tuning
from gdpstan.models.news_noise import SPEC
from gdpstan.models.news_noise.options import VARIANTS, NewsNoiseOptions
from gdpstan.models.scalar.model import ScalarModel
from gdpstan.options import choose
from gdpstan.priors.families import Normal, Priors, pairs
from gdpstan.priors.parameters import OF_TRUTH
from gdpstan.statespace.form import Draws, Observations, StateSpace, transposed
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.summaries import summarise


@dataclass(frozen=True)
class Entry:
    """One entry of the paper's R, after those that the data cannot tell apart are merged."""

    name: str
    is_news: bool
    measure: int | None  # None for news that no earlier release can miss.
    stage: int
    shock: int  # The position of the entry that is this shock's own standard deviation.


class NewsNoise(ScalarModel[NewsNoiseOptions]):
    spec = SPEC
    variables = ("mu", "rho", "entries", "volatile_sd")
    tuning = Tuning(warmup=1000, draws=1500, adapt_delta=0.95, metric="diag_e")
    convention = CONVENTION

    @classmethod
    def prepare(cls, data: Data, options: NewsNoiseOptions, notes: list[str]) -> tuple[Panel, NewsNoiseOptions]:
        panel = release_panel(data, options, options.releases, notes)
        releases = {name: [str(panel.rows[m].release) for m in panel.rows_of(name)] for name in panel.measures}
        variant = choose(options.variant, VARIANTS, "--variant")
        return panel, replace(options, variant=variant, measures=panel.measures, releases=releases)

    def __init__(self, panel: Panel, options: NewsNoiseOptions) -> None:
        super().__init__(panel, options, ("news", "noise"))
        self.row_measure = np.array([panel.measures.index(row.measure) for row in panel.rows])
        self.row_stage = np.unique(stage_months(panel.rows), return_inverse=True)[1]
        self.entries = self._entries(options.variant == "correlated")
        if options.variant != "correlated":  # Its sds crowd against zero, where longer steps diverge.
            self.tuning = replace(self.tuning, adapt_delta=0.99)
        self.n_own = 1 + max(entry.shock for entry in self.entries)
        self.effect = np.array([self._effect(entry) for entry in self.entries]).T
        self.shock_of = np.eye(self.n_own)[[entry.shock for entry in self.entries]]

    def _entries(self, is_correlated: bool) -> list[Entry]:
        """For each stage, a triangular factor of the measures' news and one of their noise."""
        own, shared = [Entry("news[first]", True, None, 0, 0)], []
        for stage in range(self.row_stage.max() + 1):
            now = {int(self.row_measure[m]): self.panel.rows[m] for m in np.flatnonzero(self.row_stage == stage)}
            release = next(iter(now.values())).release
            revised = {
                int(i): now.get(int(i), Row(self.panel.measures[i], release))
                for i in np.unique(self.row_measure[self.row_stage < stage])
            }
            has_unrevised = len(revised) < len(self.panel.measures)
            for kind, members in (("news", revised), ("noise", now)):
                labels = list(members.items())
                for position, (i, label) in enumerate(labels):
                    is_news, shock = kind == "news", len(own)
                    own.append(Entry(f"{kind}[{label}]", is_news, i, stage, shock))
                    others: list[tuple[int | None, Row | str]] = list(labels[:position])
                    if is_news and has_unrevised:
                        others.append((None, "unpublished"))
                    if is_correlated:
                        shared += [Entry(f"{kind}[{other},{label}]", is_news, j, stage, shock) for j, other in others]
        return own + shared

    def _effect(self, entry: Entry) -> np.ndarray:
        """On the truth's shock, and on each release's error."""
        is_own = self.row_measure == entry.measure
        if entry.is_news:
            return np.append(1.0, -1.0 * (is_own & (self.row_stage < entry.stage)))
        return np.append(0.0, is_own & (self.row_stage == entry.stage))

    def _ends(self) -> dict[str, tuple[int, int]]:
        """The first and last row of each measure that has more than one."""
        rows = {name: self.panel.rows_of(name) for name in self.panel.measures}
        return {name: (own[0], own[-1]) for name, own in rows.items() if len(own) > 1}

    def check_identified(self) -> None:
        super().check_identified()
        if not self._ends():
            raise InputError(
                "With one release of each measure, news cannot be told from noise and this is the block model. "
                "Name more with --releases, or fit gdpplus."
            )
        for row, values in zip(self.panel.rows, self.panel.values.T, strict=True):
            if np.isnan(values).all():
                raise InputError(
                    f"The release {row} has no value from {self.panel.labels[0]} to {self.panel.labels[-1]}: it "
                    "had not come out, or is older than the first vintage. Choose others with --releases."
                )
        for m in np.flatnonzero(np.diff(self.row_measure) == 0):
            revisions = self.panel.values[:, m + 1] - self.panel.values[:, m]
            if not np.isnan(revisions).all() and np.nanmax(np.abs(revisions)) < 1e-9:
                raise InputError(
                    f"{self.panel.rows[m]} was never revised by {self.panel.rows[m + 1]}: they are the same "
                    "numbers. Choose releases that differ with --releases, or fit gdpplus."
                )

    def default_priors(self) -> Priors:
        return super().default_priors() | {entry.name: Normal(0, self.typical_shock) for entry in self.entries}

    def stan_data(self) -> dict:
        return super().stan_data() | {
            "release_measure": self.row_measure + 1,
            "release_stage": self.row_stage + 1,
            "has_volatile": int(self.has_volatile),
            "n_own": self.n_own,
            "n_shared": len(self.entries) - self.n_own,
            "is_news": [int(entry.is_news) for entry in self.entries],
            "entry_measure": [0 if entry.measure is None else entry.measure + 1 for entry in self.entries],
            "entry_stage": [entry.stage + 1 for entry in self.entries],
            "entry_shock": [entry.shock + 1 for entry in self.entries],
            "typical_mean": self.typical_mean,
            "typical_sd": self.typical_shock,
            "entry_prior": pairs([self.priors[entry.name] for entry in self.entries]),
        }

    def stan_start(self, rng: np.random.Generator) -> dict | None:
        if not self.volatility:
            return None
        return self.volatility.stan_start(rng) | {
            "mu": self.typical_mean + self.typical_shock * rng.uniform(-1, 1),
            "rho": rng.uniform(-0.5, 0.8),
            "own": np.exp(rng.uniform(-2, 0.5, self.n_own)),
            "shared": rng.uniform(-0.5, 0.5, len(self.entries) - self.n_own),
            "volatile_sd": super().draw_prior(rng, 1)["volatile_sd"][0],
        }

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        entries = [
            self.priors[entry.name].draw(rng, n, low=0 if p < self.n_own else -np.inf)
            for p, entry in enumerate(self.entries)
        ]
        return super().draw_prior(rng, n) | {"entries": np.column_stack(entries)}

    def log_priors(self, draws: Draws) -> Draws:
        named = self.named(draws)
        return {
            OF_TRUTH: self.log_prior_of({name: named[name] for name in ("mu", "rho")}),
            "news and noise": self.log_prior_of({entry.name: named[entry.name] for entry in self.entries}),
        } | super().log_priors(draws)

    def quantities(self, draws: Draws) -> Draws:
        shares = zip(self._ends(), self._revision_shares(draws)[:, ::2].T, strict=True)
        return {f"the news-noise split of revisions to {name}": share for name, share in shares} | self.named(draws)

    def impact(self, entries: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """How each standard normal shock moves each row of `effect`."""
        return (effect * entries[..., None, :]) @ self.shock_of

    def omega_parts(self, draws: Draws) -> np.ndarray:
        return self._covariance_parts(draws, self.effect)

    def _covariance_parts(self, draws: Draws, effect: np.ndarray) -> np.ndarray:
        impact = self.impact(draws["entries"], effect)[:, None]
        if self.volatility:
            is_news = np.array([entry.is_news for entry in self.entries[: self.n_own]])
            impact = impact * np.array([is_news, ~is_news])[:, None]
        return impact @ transposed(impact)

    def named(self, draws: Draws) -> Draws:
        result = {"mu": draws["mu"], "rho": draws["rho"], "var[truth]": self.omega_parts(draws)[:, 0, 0, 0]}
        result |= {entry.name: values for entry, values in zip(self.entries, draws["entries"].T, strict=True)}
        return result | super().named(draws)

    def _revision_effects(self) -> np.ndarray:
        """Two rows for each revised measure: the news in its total revision, and the noise."""
        is_news = np.array([entry.is_news for entry in self.entries])
        totals = [self.effect[1 + last] - self.effect[1 + first] for first, last in self._ends().values()]
        return np.array([total * part for total in totals for part in (is_news, ~is_news)])

    def _revision_shares(self, draws: Draws) -> np.ndarray:
        """Each of those as a share of its measure's total variance."""
        variances = (self.impact(draws["entries"], self._revision_effects()) ** 2).sum(axis=2)
        return variances / np.repeat(variances[:, ::2] + variances[:, 1::2], 2, axis=1)

    def _with_revisions(self, draws: Draws) -> StateSpace:
        parts = self._covariance_parts(draws, np.vstack([self.effect, self._revision_effects()]))
        return self.form_with(draws, self.panel.periods, parts)

    def draw_revisions(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """News and noise in each total revision, of shape (draws, periods, measures, 2)."""
        form, numbers = self._with_revisions(draws), self.observations(draws, self.panel)
        known = numbers.matrix.shape[2]
        matrix = np.pad(numbers.matrix[0], ((0, 0), (0, form.n_states - known)))
        states = Smoother(form, Observations.exact(numbers.period, matrix)).draw(self.panel.observed, rng, pairs=1)
        return states[:, :, known:].transpose(1, 3, 0, 2).reshape(-1, len(states), len(self._ends()), 2)

    def tables(self, draws: Draws, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
        parts = self.draw_revisions(self.representative(draws), rng).mean(axis=0)
        splits = [
            pd.DataFrame({"series": name, "period": self.panel.labels, "news": parts[:, i, 0], "noise": parts[:, i, 1]})
            .assign(revision=self.panel.values[:, last] - self.panel.values[:, first])
            .dropna()
            for i, (name, (first, last)) in enumerate(self._ends().items())
        ]
        shares, names = self._revision_shares(draws), list(self._ends())
        return super().tables(draws, rng) | {
            "revision_split": pd.concat(splits, ignore_index=True),
            "news_shares": summarise(shares, series=np.repeat(names, 2).tolist(), part=["news", "noise"] * len(names)),
        }


MODEL = NewsNoise
