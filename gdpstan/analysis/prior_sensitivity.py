"""How much of a posterior is its prior, without a refit. Three signs, since each misses what another shows:
the posterior is hardly narrower than the prior; it moves when the prior counts double; or the likelihood is flat."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.statespace.form import Draws, count, take
from gdpstan.statespace.system import System

LARGE_WEIGHT = 0.5  # Of the prior's variance that is left in the posterior.
LARGE_SHIFT = 0.25  # Posterior sds.
_CLEAR = 3  # Monte Carlo standard errors.
_BATCHES = 20
_PLACES = 12  # Draws at which to look for a ridge.
_FEWEST_EFFECTIVE, _LEAST_SHARE = 200, 0.1  # Of the draws, once they are reweighted.
_STEP, _RANK_TOLERANCE, _ROUNDING = 1e-5, 1e-7, 1e-4


@dataclass(frozen=True)
class PowerScaling:
    """A prior raised to the power √2, against the same prior at 1/√2."""

    contrast: np.ndarray  # By draw: its weight under the first, less that under the second.
    effective_draws: float
    is_trusted: bool

    @classmethod
    def of(cls, log_prior: np.ndarray) -> "PowerScaling":
        centred, n = log_prior - log_prior.mean(), len(log_prior)
        logs = np.outer([2**0.5 - 1, 2**-0.5 - 1], centred)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        effective = float(1 / (weights**2).sum(axis=1).max())
        if effective >= max(_FEWEST_EFFECTIVE, _LEAST_SHARE * n):
            return cls(weights[0] - weights[1], effective, True)
        return cls(np.log(2) * centred / n, effective, False)  # The slope at the prior as it is needs no weights.

    def shifts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in each column's mean, and its Monte Carlo error from batches of consecutive draws."""
        terms = self.contrast[:, None] * (values - values.mean(axis=0))
        batches = np.array([part.sum(axis=0) for part in np.array_split(terms, min(_BATCHES, len(terms)))])
        return batches.sum(axis=0), np.sqrt(len(batches) * batches.var(axis=0, ddof=1))


def _is_large(shift: np.ndarray, error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.abs(shift) > np.maximum(LARGE_SHIFT * sd, _CLEAR * error)


def prior_tables(
    model: System, draws: Draws, prior: Draws, log_priors: Draws, quantities: Callable[[Draws], Draws]
) -> dict[str, pd.DataFrame]:
    """`prior` has draws from the prior, and `log_priors` each group of priors at the posterior `draws`."""
    doublings = {name: PowerScaling.of(values) for name, values in log_priors.items()}
    parameters = _parameter_table(quantities(draws), quantities(prior), doublings)
    is_flat = parameters["parameter"].isin(_unidentified(model, draws, prior, quantities))
    leans = is_flat | parameters.pop("is_moved") | (parameters["prior_weight"] > LARGE_WEIGHT)
    sensitivity = parameters.assign(identified=~is_flat, leans=leans)
    return {"prior_sensitivity": sensitivity} | _path_tables(model, draws["growth"], doublings)


def _parameter_table(posterior: Draws, prior: Draws, doublings: dict[str, PowerScaling]) -> pd.DataFrame:
    names = [name for name in posterior if np.ptp(prior[name]) > 0]  # The user fixed the others.
    after, before = (np.column_stack([own[name] for name in names]) for own in (posterior, prior))
    is_positive = (before > 0).all(axis=0) & (after > 0).all(axis=0)
    for values in (after, before):  # Or a wide prior on a scale would look wider than it is.
        values[:, is_positive] = np.log(values[:, is_positive])
    widths = [np.subtract(*np.quantile(values, [0.75, 0.25], axis=0)) for values in (after, before)]
    sd = np.where(np.ptp(after, axis=0) > 0, after.std(axis=0), np.inf)
    shifts, errors = np.array([doubling.shifts(after) for doubling in doublings.values()]).swapaxes(0, 1)
    strongest = (np.abs(shifts) - _CLEAR * errors).argmax(axis=0)
    shift, error = (values[strongest, np.arange(len(names))] for values in (shifts, errors))
    return pd.DataFrame(
        {
            "parameter": names,
            "prior_weight": np.minimum((widths[0] / widths[1]) ** 2, 1),
            "shift": shift / sd,
            "shift_mcse": error / sd,
            "prior": np.array(list(doublings))[strongest].tolist(),
            "is_moved": _is_large(shifts, errors, sd).any(axis=0),
        }
    )


def _path_tables(model: System, growth: np.ndarray, doublings: dict[str, PowerScaling]) -> dict[str, pd.DataFrame]:
    sd, periods, paths, groups = growth.std(axis=0), model.panel.labels[model.first_growth :], [], []
    for name, doubling in doublings.items():
        shift, error = doubling.shifts(growth)
        paths.append(pd.DataFrame({"prior": name, "period": periods, "shift": shift, "shift_mcse": error}))
        typical = np.sqrt(max(0.0, np.mean(shift**2 - error**2)))  # Or noise alone would look like a shift.
        groups.append(
            {
                "prior": name,
                "path_shift": typical,
                "path_shift_sd": typical / (np.sqrt(np.mean(sd**2)) or np.inf),
                "share_of_periods": _is_large(shift, error, sd).mean(),
                "effective_draws": doubling.effective_draws,
                "trusted": doubling.is_trusted,
            }
        )
    return {"prior_groups": pd.DataFrame(groups), "prior_path": pd.concat(paths, ignore_index=True)}


def _unidentified(model: System, draws: Draws, prior: Draws, quantities: Callable[[Draws], Draws]) -> list[str]:
    """The quantities that can change while the state-space form stays as it is, so that no data could settle them.

    A ridge is everywhere, but at any one draw it may hardly move a quantity, so several draws vote.
    """
    places = np.linspace(0, count(draws) - 1, _PLACES).astype(int)
    shares = pd.DataFrame([_unseen_shares(model, take(draws, slice(i, i + 1)), prior, quantities) for i in places])
    return list(shares.columns[(shares > _ROUNDING).mean() > 0.25])


def _unseen_shares(model: System, draw: Draws, prior: Draws, quantities: Callable[[Draws], Draws]) -> dict[str, float]:
    """How much of each quantity's change leaves the form alone, over small steps that span every free direction."""
    size = min(len(quantities(take(prior, slice(1)))) + 4, count(prior) // 2)
    steps = {name: _STEP * (prior[name][:size] - prior[name][size : 2 * size]) for name in model.variables}
    moved = {name: draw[name][0] + np.concatenate([step, -step]) for name, step in steps.items()}
    named = quantities(moved)

    def slopes(parts: list[np.ndarray]) -> np.ndarray:
        """By step, with each column of length 1, or 0 if it changed only by rounding."""
        columns = []
        for part in (part for part in parts if len(part) > 1 and part.size):
            values = part.reshape(2 * size, -1)
            changes = values[:size] - values[size:]
            lengths = np.linalg.norm(changes, axis=0)
            columns.append(changes / np.where(lengths > 1e-11 * np.abs(values).max(), lengths, np.inf))
        return np.hstack(columns)

    of_form = slopes([*_parts_of_form(model, moved), *(moved[name] for name in model.hyperparameters)])
    axes, lengths, _ = np.linalg.svd(of_form[:, of_form.any(axis=0)], full_matrices=False)
    seen, of_named = axes[:, lengths > _RANK_TOLERANCE * lengths[0]], slopes(list(named.values()))
    unseen = np.linalg.norm(of_named - seen @ (seen.T @ of_named), axis=0)
    return dict(zip(named, unseen, strict=True))


def _parts_of_form(model: System, draws: Draws) -> list[np.ndarray]:
    """All that the likelihood depends on. Periods, and numbers, that are alike appear once."""
    panel = model.panel
    first_draw = take(draws, slice(1))
    scales = model.state_space(first_draw, panel.periods).shocks.scales[0]
    _, distinct_periods = np.unique(scales, axis=0, return_index=True)
    form = model.state_space(draws, panel.periods)
    shock_covs = [form.shocks.covariance(period) for period in distinct_periods]

    numbers = model.observations(first_draw, panel)
    positions, rows = panel.cells
    kinds = np.column_stack([rows, numbers.variance[0], numbers.matrix[0]])
    _, distinct = np.unique(kinds, axis=0, return_index=True)
    values = np.full(panel.values.shape, np.nan)
    values[positions[distinct], rows[distinct]] = panel.observed[distinct]
    numbers = model.observations(draws, replace(panel, values=values))
    return [form.transition, form.intercept, *shock_covs, numbers.matrix, numbers.intercept, numbers.variance]
