"""True monthly growth moves with a factor and with each indicator's own part. Quarterly measures see it with error."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from gdpstan.data import sample, screening
from gdpstan.data.panel import Panel
from gdpstan.data.periods import MONTHLY
from gdpstan.data.series import Data
from gdpstan.models.contract import Model, Tuning
from gdpstan.models.monthly import SPEC, outliers
from gdpstan.models.monthly.form import monthly_form, observation_rows
from gdpstan.models.monthly.options import MonthlyOptions
from gdpstan.models.monthly.panel import monthly_panel, require_overlap, through_current_quarter
from gdpstan.models.monthly.transforms import is_persistent
from gdpstan.priors.families import (
    InverseWishart,
    LogNormal,
    Normal,
    Priors,
    draw_bartlett,
    inverse_wishart_log_density,
    pair,
    pairs,
)
from gdpstan.priors.parameters import OF_ERRORS, OF_TRUTH
from gdpstan.statespace.form import Draws, Observations, StateSpace, transposed
from gdpstan.statespace.summaries import GROWTH, LEVEL, QUARTERS

# Stan's variables that have one value for each indicator, with the user's names for them.
BY_INDICATOR = {"centre": "mu", "loading": "loading", "rho": "rho", "own_sd": "sd", "effect": "effect"}
_OF_FACTOR = {"factor_rho": "rho[factor]", "factor_effect": "effect[factor]"}
_UNUSED = Normal(0, 1)
_RECENT_MONTHS = 3


class Monthly(Model[MonthlyOptions]):
    spec = SPEC
    variables = ("mu", *_OF_FACTOR, *BY_INDICATOR, "white_sd", "error_cov", "volatile_sd")
    tuning = Tuning(warmup=100, draws=1000, adapt_delta=0.9, metric="pilot")
    representative_draws = 100
    outputs = (GROWTH, QUARTERS, LEVEL)

    @classmethod
    def prepare(cls, data: Data, options: MonthlyOptions, notes: list[str]) -> tuple[Panel, MonthlyOptions]:
        return monthly_panel(data, options, notes)

    @classmethod
    def screen(cls, panel: Panel, sources: str) -> None:
        require_overlap(panel, sources)
        super().screen(panel, sources)

    def __init__(self, panel: Panel, options: MonthlyOptions) -> None:
        self._with_blips = outliers.with_blips(through_current_quarter(panel, options.end))
        super().__init__(self._with_blips, options)
        self.panel = outliers.without_blips(self.panel, self.volatile.holds(self.panel.periods))
        self.measures = list(panel.frequencies)
        self.indicators = panel.names[len(self.measures) :]
        self.has_factor, self.has_errors = len(self.indicators) > 1, len(self.measures) > 1

    @cached_property
    def extremes(self) -> np.ndarray:
        return outliers.extreme_months(self._with_blips)

    @property
    def driving_series(self) -> list[str]:
        return self.panel.names

    def notes(self) -> list[str]:
        return [
            f"Set aside as blips of {name} alone, or their rebounds, which must not pass into GDP: {', '.join(months)}."
            for name, months in self.panel.set_aside.items()
        ]

    def warnings(self) -> list[str]:
        labels = self.panel.labels
        recent = labels[: self._with_blips.cells[0][-1] + 1][-_RECENT_MONTHS:]
        doubts = [
            f"{name} is wild in {month} and most indicators are not, so it is set aside as a blip. If the economy "
            f"itself moved, add: --volatile {month}"
            for name, months in self.panel.set_aside.items()
            for month in months
            if month in recent and labels[labels.index(month) - 1] not in months
        ]
        return screening.mismatch_warnings(self.measured_growth()) + doubts + super().warnings()

    def measured_growth(self) -> dict[str, np.ndarray]:
        return dict(zip(self.measures, self.panel.values.T, strict=False))

    def months_to_release(self, periods: np.ndarray) -> np.ndarray:
        months = super().months_to_release(periods)
        months[periods % 3 != 2, : len(self.measures)] = np.inf
        return months

    # Priors. Each scales with the ordinary months' data, which amounts to standardising the indicators.

    @cached_property
    def _typical(self) -> np.ndarray:
        """The median and the sd of the measures together, and then of each indicator."""
        measures, indicators = np.hsplit(self.panel.values, [len(self.measures)])
        columns = [self.ordinary(values) for values in (measures, *indicators.T)]
        return np.array([(np.nanmedian(values), sample.robust_sd(values)) for values in columns]).T

    @property
    def typical_shock(self) -> float:
        return float(self._typical[1, 0])

    @property
    def volatile_prior(self) -> LogNormal:
        """Each shock's extra sd is this multiple of its own."""
        return LogNormal(10, 1)

    def default_priors(self) -> Priors:
        (mean, *centres), (size, *sds) = self._typical.tolist()
        priors: Priors = {"mu": Normal(mean, 2 * size), "sd[truth]": LogNormal(size, 0.75)}
        if self.has_factor:
            priors |= {"rho[factor]": Normal(0.5, 0.4), "effect[factor]": Normal(0, size)}
        for name, centre, sd in zip(self.indicators, centres, sds, strict=True):
            # In growth rates, what lasts is taken to be shared. Else US payrolls' persistence may be f's or their own,
            # in two modes that no chain crosses.
            is_level = is_persistent(self.ordinary(self.panel.values[:, self.panel.names.index(name)]))
            priors[f"rho[{name}]"] = Normal(0.5, 0.4) if is_level else Normal(0, 0.15 if self.has_factor else 0.4)
            priors[f"mu[{name}]"] = Normal(centre, sd)
            priors |= {f"loading[{name}]": Normal(0, sd / 2)} if self.has_factor else {}
            priors[f"sd[{name}]"] = LogNormal(0.7 * sd, 0.6)
            # However many there are, together they are expected to move a month by twice a quarter's sd.
            priors[f"effect[{name}]"] = Normal(0, 2 * size / sd / len(sds) ** 0.5)
        return priors | ({"errors": InverseWishart(0.75 * size**2, 0, 4)} if self.has_errors else {})

    def indicator_priors(self, variable: str) -> list:
        return [self.priors.get(f"{BY_INDICATOR[variable]}[{name}]", _UNUSED) for name in self.indicators]

    @property
    def wishart(self) -> tuple[float, np.ndarray]:
        """The errors' prior: its degrees of freedom and scale matrix."""
        prior = self.priors.get("errors", InverseWishart(1, 0, 1))
        return len(self.measures) + prior.extra_df, prior.matrix(len(self.measures))

    def draw_prior(self, rng: np.random.Generator, n: int) -> Draws:
        draws = {"mu": self.priors["mu"].draw(rng, n), "white_sd": self.priors["sd[truth]"].draw(rng, n)}
        for variable in BY_INDICATOR:
            bounds = (-1, 1) if variable == "rho" else ()
            draws[variable] = np.column_stack([one.draw(rng, n, *bounds) for one in self.indicator_priors(variable)])
        if self.has_factor:
            draws["loading"][:, 0] = self.indicator_priors("loading")[0].draw(rng, n, low=0)
            draws["factor_rho"] = self.priors["rho[factor]"].draw(rng, n, -1, 1)[:, None]
            draws["factor_effect"] = self.priors["effect[factor]"].draw(rng, n)
        else:
            draws |= {"loading": np.zeros((n, 1)), "factor_rho": np.zeros((n, 0)), "factor_effect": np.zeros(n)}
        draws["error_cov"] = np.zeros((n, 0))
        if self.has_errors:
            df, scale = self.wishart
            bartlett = draw_bartlett(df - np.arange(len(scale)), rng, n)
            root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).T[None])
            draws["error_cov"] = transposed(root) @ root
        return draws | super().draw_prior(rng, n)

    def log_priors(self, draws: Draws) -> Draws:
        values = {name: own for name, own in self.named(draws).items() if name in self.priors and name != "volatile_sd"}
        truth = {name: values.pop(name) for name in list(values) if name.startswith("effect[") or "[" not in name}
        truth["sd[truth]"] = values.pop("sd[truth]")
        groups = {OF_TRUTH: self.log_prior_of(truth), "the indicators": self.log_prior_of(values)}
        if self.has_errors:
            groups[OF_ERRORS] = inverse_wishart_log_density(draws["error_cov"], *self.wishart)
        return groups | super().log_priors(draws)

    # Into Stan, and back.

    def stan_data(self) -> dict:
        (mean, *centres), (size, *sds) = self._typical.tolist()
        singles = {"mu": "mu", "white_sd": "sd[truth]"} | _OF_FACTOR
        return super().stan_data() | {
            "J": len(self.measures),
            "K": len(self.indicators),
            "has_volatile": int(self.has_volatile),
            "typical_mean": mean,
            "typical_sd": size,
            "indicator_mean": centres,
            "indicator_sd": sds,
            **{f"{variable}_prior": pair(self.priors.get(name, _UNUSED)) for variable, name in singles.items()},
            **{f"{variable}_prior": pairs(self.indicator_priors(variable)) for variable in BY_INDICATOR},
            **dict(zip(("wishart_df", "wishart_scale"), self.wishart, strict=True)),
        }

    def starting_loadings(self, rng: np.random.Generator) -> np.ndarray:
        """In the indicators' sds, scattered about their first principal component."""
        values = self.ordinary(self.panel.values[:, len(self.measures) :])
        scores = np.nan_to_num((values - self._typical[0, 1:]) / self._typical[1, 1:])
        component = np.linalg.eigh(scores.T @ scores)[1][:, -1]
        return component / np.abs(component).max() * rng.uniform(0.2, 0.6, len(component))

    def stan_start(self, rng: np.random.Generator) -> dict:
        count, factors, errors = len(self.indicators), int(self.has_factor), len(self.measures) * self.has_errors
        return {
            "mu": self._typical[0, 0] + self.typical_shock * rng.uniform(-0.5, 0.5),
            "factor_rho": rng.uniform(0.2, 0.9, factors),
            "rho": rng.uniform(-0.4, 0.4, count),
            "centre_score": rng.uniform(-0.3, 0.3, count),
            "loading_score": self.starting_loadings(rng)[: count * factors],
            "factor_effect_score": rng.uniform(-0.5, 0.5, factors),
            "effect_score": rng.uniform(-0.5, 0.5, count),
            "own_sd_score": rng.uniform(-0.7, 0, count),
            "unexplained_score": rng.uniform(-1, 0),
            "shared_error_logit": rng.uniform(-1, 1, int(self.has_errors)),
            "gap_score": rng.uniform(-1, 0, errors - self.has_errors),
            "gap_slope_score": rng.uniform(-0.3, 0.3, errors * (errors - 1) // 2),
            "volatile_sd": super().draw_prior(rng, 1)["volatile_sd"][0],
        }

    def named(self, draws: Draws) -> Draws:
        result = {"mu": draws["mu"], "sd[truth]": draws["white_sd"]}
        if self.has_factor:
            result |= {name: draws[variable].reshape(-1) for variable, name in _OF_FACTOR.items()}
        for variable in sorted(BY_INDICATOR, key=lambda variable: variable != "effect"):
            if self.has_factor or variable != "loading":
                names = [f"{BY_INDICATOR[variable]}[{name}]" for name in self.indicators]
                result |= dict(zip(names, draws[variable].T, strict=True))
        for (i, one), (j, other) in combinations_with_replacement(enumerate(self.measures * self.has_errors), 2):
            result[f"var[{one}]" if i == j else f"cov[{one},{other}]"] = draws["error_cov"][:, i, j]
        return result | super().named(draws)

    def observations(self, draws: Draws, panel: Panel) -> Observations:
        positions, rows = panel.cells
        return Observations.exact(positions, observation_rows(len(self.measures), len(self.indicators))[rows])

    def state_space(self, draws: Draws, periods: np.ndarray) -> StateSpace:
        return monthly_form(draws, np.sqrt(1 + self.volatile_scales(draws, periods) ** 2))

    def paths(self, draws: Draws, truth: np.ndarray, rng: np.random.Generator) -> Draws:
        """The level is 100 in the first quarter."""
        logs = truth[:, 0].cumsum(axis=1) / (100 * MONTHLY)
        level = 100 * np.exp(logs - logs[:, :3].mean(axis=1, keepdims=True))
        return {"growth": truth[:, 0], "level": level, "quarters": truth[:, 1, 2::3]}


MODEL = Monthly
