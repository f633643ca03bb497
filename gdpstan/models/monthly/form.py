"""The monthly model as a state-space form. The state is (f, the indicators, g and its four lags, the errors)."""

import numpy as np

from gdpstan.statespace.form import Draws, Shocks, StateSpace, diagonal, square_root, transposed

QUARTER_WEIGHTS = np.array([1, 2, 3, 2, 1]) / 9  # Of five months' growth, in that of the quarter which they end.
LEAD = len(QUARTER_WEIGHTS)  # Ordinary months before the sample, in which the lags fill.


def observation_rows(measures: int, indicators: int) -> np.ndarray:
    """By row of the panel: the combination of states that it equals."""
    g, errors = 1 + indicators, measures * (measures > 1)
    states = np.eye(g + LEAD + errors)
    quarters = QUARTER_WEIGHTS @ states[g : g + LEAD] + (states[g + LEAD :] if errors else np.zeros((1, 1)))
    return np.vstack([quarters, states[1:g]])


def monthly_form(draws: Draws, turbulence: np.ndarray) -> StateSpace:
    """`turbulence` (draws, months, 1) multiplies the sd of every shock but the errors."""
    n, g = len(draws["mu"]), 1 + draws["rho"].shape[1]
    errors = int(np.sqrt(draws["error_cov"][0].size))
    size, now = g + LEAD + errors, slice(g + 1)

    # (f, indicators, g) are their means plus `mixing` times the independent AR(1) parts (f, u, w).
    mixing = np.tile(np.eye(g + 1), (n, 1, 1))
    mixing[:, 1:g, 0], mixing[:, g, 0], mixing[:, g, 1:g] = draws["loading"], draws["factor_effect"], draws["effect"]
    persistence = np.column_stack([draws["factor_rho"].sum(axis=1), draws["rho"], np.zeros(n)])
    variances = np.column_stack([np.ones(n), draws["own_sd"], draws["white_sd"]]) ** 2

    def covariance(of_parts: np.ndarray) -> np.ndarray:
        whole = np.zeros((n, size, size))
        whole[:, now, now] = mixing @ diagonal(of_parts) @ transposed(mixing)
        whole[:, g + LEAD :, g + LEAD :] = draws["error_cov"].reshape(n, errors, errors)
        return whole

    transition, mean = np.zeros((n, size, size)), np.zeros((n, size))
    transition[:, now, now] = mixing @ diagonal(persistence) @ np.linalg.inv(mixing)
    transition[:, g + 1 : g + LEAD, g : g + LEAD - 1] = np.eye(LEAD - 1)
    mean[:, 1:g], mean[:, g : g + LEAD] = draws["centre"], draws["mu"][:, None]
    states = np.eye(size)
    shocks = Shocks.of(
        (states[:, now] @ mixing, np.sqrt(variances)[:, None] * turbulence),
        (states[:, g + LEAD :] @ square_root(draws["error_cov"].reshape(n, errors, errors)), np.ones((1, 1))),
    )
    start_cov = covariance(variances / (1 - persistence**2))
    for shock_cov in [covariance(variances)] * (LEAD - 1) + [shocks.covariance(0)]:
        start_cov = transition @ start_cov @ transposed(transition) + shock_cov

    month, quarter = states[g], QUARTER_WEIGHTS @ states[g : g + LEAD]
    return StateSpace(
        transition=transition,
        intercept=mean - (transition @ mean[..., None])[..., 0],
        shocks=shocks,
        start_mean=mean,
        start_cov=start_cov,
        truth=np.array([month, quarter]),
        output_rows={"growth": month, "quarters": quarter},
    )
