"""The monthly model as a state-space form. stan/monthly.stan has its equations, and the same state."""

from dataclasses import dataclass

import numpy as np

from gdpstan.statespace.form import Draws, Shocks, StateLayout, StateSpace, square_root, transposed

QUARTER_WEIGHTS = np.array([1, 2, 3, 2, 1]) / 9  # Of five months' growth, in that of the quarter which they end.
LEAD = len(QUARTER_WEIGHTS)  # Months from the stationary start to the sample's first, in which the lags fill.
MOST_LASTING = 2.5  # The largest multiple of its usual sd that turbulence gives f's shock. The rest does not last.


def state_layout(indicators: int, measures: int, surveys: int, *, has_jolt: bool, has_ladder: bool) -> StateLayout:
    return StateLayout(
        factor=1,  # f
        jolt=int(has_jolt),  # k
        specific=indicators,  # u
        growth=LEAD,  # g, this month and in the four before
        errors=measures if measures > 1 else 0,  # e
        revision_noise=measures if has_ladder else 0,  # Standard normal, like the next.
        survey_noise=surveys,
    )


def size_of(layout: StateLayout, block: str) -> int:
    return layout[block].stop - layout[block].start


def quarter_row(layout: StateLayout) -> np.ndarray:
    """Picks the true growth of the quarter that ends in the state's month."""
    return QUARTER_WEIGHTS @ layout.picks("growth")


def eventual_rows(layout: StateLayout) -> np.ndarray:
    """(measures, states): picks each measure's eventual figure. A single measure has no error."""
    errors = layout.picks("errors") if size_of(layout, "errors") else np.zeros((1, layout.size))
    return quarter_row(layout) + errors


def indicator_rows(draws: Draws, layout: StateLayout) -> np.ndarray:
    """(draws, indicators, states): picks each indicator, less its mean."""
    common = layout.picks("factor").sum(axis=0) + layout.picks("jolt").sum(axis=0)
    return draws["loading"][:, :, None] * common + layout.picks("specific")


@dataclass(frozen=True)
class ShockSizes:
    """By draw and month: each kind of shock's sd, as a multiple of its usual one."""

    factor: np.ndarray
    jolt: np.ndarray  # In units of f's usual shock. It is 0 in an ordinary month.
    specific: np.ndarray  # Of each u, and of w.

    @classmethod
    def of(cls, turbulence: np.ndarray, volatile_sd: np.ndarray, *, has_jolt: bool) -> "ShockSizes":
        """`turbulence` is by month, and `volatile_sd` by draw and month, with 0 where a month is not marked."""
        variance = turbulence**2 + volatile_sd**2
        lasting = np.minimum(turbulence, MOST_LASTING) ** 2 if has_jolt else variance
        return cls(np.sqrt(lasting) * np.ones_like(variance), np.sqrt(variance - lasting), np.sqrt(variance))


def monthly_form(draws: Draws, layout: StateLayout, sizes: ShockSizes) -> StateSpace:
    n = len(draws["mu"])
    factor, jolt, specific, errors = (layout.picks(name).T for name in ("factor", "jolt", "specific", "errors"))
    months = layout.picks("growth")
    this_month = months[0]

    # Each of f, k and u moves its own state and this month's growth: (draws, states, its size).
    factor_effect = this_month[:, None] * draws["factor_effect"][:, None, None]
    moves_factor = factor + factor_effect
    moves_jolt = jolt + factor_effect * np.ones(jolt.shape[1])
    moves_specific = specific + this_month[:, None] * draws["effect"][:, None, :]

    factor_rho = draws["factor_rho"].sum(axis=1, keepdims=True)  # With one indicator there is none.
    transition = months[1:].T @ months[:-1]
    transition = transition + (moves_factor * factor_rho[:, None]) @ factor.T
    transition = transition + (moves_specific * draws["rho"][:, None]) @ specific.T

    error_cov = draws["error_cov"].reshape(n, errors.shape[1], errors.shape[1])
    noises = np.vstack([layout.picks("revision_noise"), layout.picks("survey_noise")]).T
    loadings = [
        moves_factor,
        moves_jolt,
        moves_specific * draws["own_sd"][:, None],
        this_month[:, None] * draws["white_sd"][:, None, None],
        errors @ square_root(error_cov),
        noises,
    ]

    def shocks_of(of_factor: np.ndarray, of_jolt: np.ndarray, of_specific: np.ndarray, of_white: np.ndarray) -> Shocks:
        constant = np.ones((1, 1))
        return Shocks.of(*zip(loadings, [of_factor, of_jolt, of_specific, of_white, constant, constant], strict=True))

    shocks = shocks_of(*(size[:, :, None] for size in (sizes.factor, sizes.jolt, sizes.specific, sizes.specific)))
    usual, none = np.ones((1, 1)), np.zeros((1, 1))
    ordinary_cov = shocks_of(usual, none, usual, usual).covariance(0)
    stationary = shocks_of(
        (1 - factor_rho[:, None] ** 2) ** -0.5, none, (1 - draws["rho"][:, None] ** 2) ** -0.5, usual
    )
    start_cov = stationary.covariance(0)
    for shock_cov in [ordinary_cov] * (LEAD - 1) + [shocks.covariance(0)]:
        start_cov = transition @ start_cov @ transposed(transition) + shock_cov

    return StateSpace(
        transition=transition,
        intercept=draws["mu"][:, None] * this_month,
        shocks=shocks,
        start_mean=draws["mu"][:, None] * months.sum(axis=0),
        start_cov=start_cov,
        truth=np.array([this_month, quarter_row(layout)]),
        output_rows={"growth": this_month, "quarters": quarter_row(layout)},
    )
