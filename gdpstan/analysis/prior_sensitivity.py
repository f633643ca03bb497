"""How much of a posterior is its prior, found without a refit.

There are three signs, since each misses what another shows: the posterior is hardly narrower than the prior, it moves
when the prior counts double, or the likelihood is flat.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gdpstan.statespace.form import Draws, count, take
from gdpstan.statespace.summaries import GROWTH
from gdpstan.statespace.system import System

LARGE_WEIGHT = 0.5  # The share of the prior's variance that is left in the posterior.
LARGE_SHIFT = 0.25  # Posterior sds.
_CLEAR = 3  # Monte Carlo standard errors.
_BATCHES = 20

# Reweighted draws are trusted if this many, and this share of them, still count.
_FEWEST_EFFECTIVE = 200
_LEAST_SHARE = 0.1

# The search for a ridge in the likelihood.
_PLACES = 12  # Draws at which to look.
_STEP = 1e-5  # As a share of the distance between two draws from the prior.
_RANK_TOLERANCE = 1e-7
_ROUNDING = 1e-4

Quantities = Callable[[Draws], Draws]  # From parameters to the scalars that are tested, by name.
PartsReader = Callable[[Draws], list[np.ndarray]]


@dataclass(frozen=True)
class PowerScaling:
    """Doubling a prior's weight: the prior raised to the power √2, against the same prior at 1/√2."""

    contrast: np.ndarray  # Each draw's weight under the higher power, less that under the lower.
    effective_draws: float
    is_trusted: bool

    @classmethod
    def of(cls, log_prior: np.ndarray) -> "PowerScaling":
        centred = log_prior - log_prior.mean()
        log_weights = np.outer([2**0.5 - 1, 2**-0.5 - 1], centred)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        effective = float(1 / (weights**2).sum(axis=1).max())
        if effective >= max(_FEWEST_EFFECTIVE, _LEAST_SHARE * len(centred)):
            return cls(weights[0] - weights[1], effective, True)
        # Too few draws count, so use the derivative at the unchanged prior, which needs no weights.
        return cls(np.log(2) * centred / len(centred), effective, False)

    def shifts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in each column's mean, and its Monte Carlo error from batches of consecutive draws."""
        terms = self.contrast[:, None] * (values - values.mean(axis=0))
        batches = np.array([part.sum(axis=0) for part in np.array_split(terms, min(_BATCHES, len(terms)))])
        return batches.sum(axis=0), np.sqrt(len(batches) * batches.var(axis=0, ddof=1))


def _is_large(shift: np.ndarray, error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.abs(shift) > np.maximum(LARGE_SHIFT * sd, _CLEAR * error)


def prior_tables(
    model: System, draws: Draws, prior: Draws, log_priors: Draws, quantities: Quantities
) -> dict[str, pd.DataFrame]:
    """The tables `prior_sensitivity`, `prior_groups` and `prior_path`.

    `prior` has draws from the prior, and `log_priors` the log density of each group of priors at the posterior `draws`.
    """
    scalings = {group: PowerScaling.of(values) for group, values in log_priors.items()}
    parameters = _parameter_table(quantities(draws), quantities(prior), scalings)
    is_flat = parameters["parameter"].isin(_unidentified(model, draws, prior, quantities))
    leans = is_flat | parameters.pop("is_moved") | (parameters["prior_weight"] > LARGE_WEIGHT)
    sensitivity = parameters.assign(identified=~is_flat, leans=leans)
    return {"prior_sensitivity": sensitivity} | _path_tables(model, draws["growth"], scalings)


def _interquartile_range(values: np.ndarray) -> np.ndarray:
    lower, upper = np.quantile(values, [0.25, 0.75], axis=0)
    return upper - lower


def _parameter_table(posterior: Draws, prior: Draws, scalings: dict[str, PowerScaling]) -> pd.DataFrame:
    names = [name for name in posterior if np.ptp(prior[name]) > 0]  # The user fixed the others.
    after = np.column_stack([posterior[name] for name in names])
    before = np.column_stack([prior[name] for name in names])

    # Scales are taken in logs, or a wide prior on one would look wider than it is.
    is_positive = (before > 0).all(axis=0) & (after > 0).all(axis=0)
    after[:, is_positive] = np.log(after[:, is_positive])
    before[:, is_positive] = np.log(before[:, is_positive])
    variance_left = (_interquartile_range(after) / _interquartile_range(before)) ** 2
    sd = np.where(np.ptp(after, axis=0) > 0, after.std(axis=0), np.inf)

    # Each is (groups of priors, parameters). A parameter's row shows the group that moves it most clearly.
    shifts, errors = np.array([scaling.shifts(after) for scaling in scalings.values()]).swapaxes(0, 1)
    strongest = (np.abs(shifts) - _CLEAR * errors).argmax(axis=0)
    each = np.arange(len(names))
    return pd.DataFrame(
        {
            "parameter": names,
            "prior_weight": np.minimum(variance_left, 1),
            "shift": shifts[strongest, each] / sd,
            "shift_mcse": errors[strongest, each] / sd,
            "prior": np.array(list(scalings))[strongest].tolist(),
            "is_moved": _is_large(shifts, errors, sd).any(axis=0),
        }
    )


def _path_tables(model: System, growth: np.ndarray, scalings: dict[str, PowerScaling]) -> dict[str, pd.DataFrame]:
    sd = growth.std(axis=0)
    periods = model.outputs.labels(GROWTH)
    paths, groups = [], []
    for group, scaling in scalings.items():
        shift, error = scaling.shifts(growth)
        paths.append(pd.DataFrame({"prior": group, "period": periods, "shift": shift, "shift_mcse": error}))
        typical = np.sqrt(max(0.0, np.mean(shift**2 - error**2)))  # Or noise alone would look like a shift.
        groups.append(
            {
                "prior": group,
                "path_shift": typical,
                "path_shift_sd": typical / (np.sqrt(np.mean(sd**2)) or np.inf),
                "share_of_periods": _is_large(shift, error, sd).mean(),
                "effective_draws": scaling.effective_draws,
                "trusted": scaling.is_trusted,
            }
        )
    return {"prior_groups": pd.DataFrame(groups), "prior_path": pd.concat(paths, ignore_index=True)}


def _unidentified(model: System, draws: Draws, prior: Draws, quantities: Quantities) -> list[str]:
    """The quantities that can change while the state-space form stays as it is, so that no data could settle them.

    At any one draw a ridge in the likelihood may hardly move a quantity, so the search is made at several draws.
    """
    places = np.linspace(0, count(draws) - 1, _PLACES).astype(int)
    parts_of_form = _reader_of_parts(model, take(prior, slice(2)))
    shares = pd.DataFrame(
        [_unseen_shares(model, parts_of_form, take(draws, slice(i, i + 1)), prior, quantities) for i in places]
    )
    return list(shares.columns[(shares > _ROUNDING).mean() > 0.25])


def _unseen_shares(
    model: System, parts_of_form: PartsReader, draw: Draws, prior: Draws, quantities: Quantities
) -> dict[str, float]:
    """How much of each quantity's change leaves the form alone, over small steps that span every free direction."""
    size = min(len(quantities(take(prior, slice(1)))) + 4, count(prior) // 2)
    moved = {}
    for name in model.parameters.variables:
        steps = _STEP * (prior[name][:size] - prior[name][size : 2 * size])
        moved[name] = draw[name][0] + np.concatenate([steps, -steps])
    named = quantities(moved)

    of_form = _slopes([*parts_of_form(moved), *(moved[name] for name in model.parameters.hyperparameters)])
    axes, lengths, _ = np.linalg.svd(of_form[:, of_form.any(axis=0)], full_matrices=False)
    seen = axes[:, lengths > _RANK_TOLERANCE * lengths[0]]
    of_named = _slopes(list(named.values()))
    unseen = np.linalg.norm(of_named - seen @ (seen.T @ of_named), axis=0)
    return dict(zip(named, unseen, strict=True))


def _slopes(parts: list[np.ndarray]) -> np.ndarray:
    """The changes (steps, entries) in parts that hold their values after the forward steps, then the backward ones.

    Each column has length 1, or 0 if it changed only by rounding. A part that all draws share is left out.
    """
    columns = []
    for part in parts:
        if len(part) > 1 and part.size:
            forward, backward = np.split(part.reshape(len(part), -1), 2)
            changes = forward - backward
            lengths = np.linalg.norm(changes, axis=0)
            columns.append(changes / np.where(lengths > 1e-11 * np.abs(part).max(), lengths, np.inf))
    return np.hstack(columns)


def _distinct_periods(scales: np.ndarray) -> list[int]:
    """The periods whose shocks' covariances tell all that the others' do. `scales` are those of two different draws.

    A covariance is linear in the squared scales. So if those are known, a combination of earlier ones adds nothing.
    """
    _, distinct = np.unique(scales[0], axis=0, return_index=True)
    is_known = (scales[0] == scales[1]).all(axis=1)
    basis: list[int] = []
    for period in distinct[is_known[distinct]]:
        if np.linalg.matrix_rank(scales[0, [*basis, period]] ** 2) > len(basis):
            basis.append(period)
    return [*basis, *distinct[~is_known[distinct]]]


def _reader_of_parts(model: System, two_draws: Draws) -> PartsReader:
    """A function for the matrices that the likelihood depends on. Periods or numbers that are alike appear once."""
    panel = model.panel
    distinct_periods = _distinct_periods(model.state_space(two_draws, panel.periods).shocks.scales)

    numbers = model.observations(two_draws, panel)
    positions, rows = panel.cells
    kinds = np.column_stack([rows, numbers.variance[0], numbers.matrix[0]])
    _, distinct = np.unique(kinds, axis=0, return_index=True)
    values = np.full(panel.values.shape, np.nan)
    values[positions[distinct], rows[distinct]] = panel.observed[distinct]
    distinct_numbers = replace(panel, values=values)

    def parts(draws: Draws) -> list[np.ndarray]:
        form = model.state_space(draws, panel.periods)
        shock_covs = [form.shocks.covariance(period) for period in distinct_periods]
        numbers = model.observations(draws, distinct_numbers)
        return [form.transition, form.intercept, *shock_covs, numbers.matrix, numbers.intercept, numbers.variance]

    return parts
