"""Size, bias and predictability of revisions. No model is fitted."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from gdpstan.data.panel import Panel

_FEWEST = 8
_REPLICATIONS = 2000


def _fit(revision: np.ndarray, *regressors: np.ndarray) -> tuple[float, float, float]:
    """The last coefficient, its Newey-West standard error, and the p-value that all of them are zero."""
    design = np.column_stack([np.ones(len(revision)), *regressors])
    lags = int(4 * (len(revision) / 100) ** (2 / 9))
    fit = OLS(revision, design).fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True})
    test = fit.wald_test(np.eye(design.shape[1]), use_f=True, scalar=True)
    return fit.params[-1], fit.bse[-1], float(test.pvalue)


def _usable(panel: Panel, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    revisions = {pair: panel.values[:, pair[1]] - panel.values[:, pair[0]] for pair in pairs}
    return [
        pair for pair, values in revisions.items() if np.isfinite(values).sum() >= _FEWEST and np.nanstd(values) > 1e-9
    ]


def _rows_by_measure(panel: Panel) -> list[list[int]]:
    return [np.flatnonzero(np.array(panel.row_measures) == measure).tolist() for measure in panel.measures]


def revision_statistics(panel: Panel) -> pd.DataFrame:
    """From each release to the next, and from the first to the last.

    News cannot be predicted from the earlier release, and noise is unrelated to the later one.
    """
    pairs = [pair for own in _rows_by_measure(panel) for pair in dict.fromkeys([*pairwise(own), (own[0], own[-1])])]
    rows = []
    for i, j in _usable(panel, pairs):
        series = pd.Series(panel.values[:, j] - panel.values[:, i])
        seen = series.notna().to_numpy()
        revision, row = (
            series[seen].to_numpy(),
            {"earlier": panel.rows[i], "later": panel.rows[j], "n": seen.sum()},
        )
        row |= dict(zip(("mean", "mean_se", "mean_p"), _fit(revision), strict=True))
        row |= {"mean_abs": np.abs(revision).mean(), "sd": series.std(), "autocorrelation": series.autocorr()}
        for name, column in (("news", i), ("noise", j)):
            fit = _fit(revision, panel.values[seen, column])
            row |= dict(zip((f"{name}_slope", f"{name}_se", f"{name}_p"), fit, strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def _correlations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Along the second last axis, where both are present."""
    x = np.where(np.isnan(y), np.nan, x)
    x, y = x - np.nanmean(x, axis=-2, keepdims=True), y - np.nanmean(y, axis=-2, keepdims=True)
    with np.errstate(invalid="ignore"):
        return np.nansum(x * y, axis=-2) / np.sqrt(np.nansum(x**2, axis=-2) * np.nansum(y**2, axis=-2))


def revision_correlations(panel: Panel, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """Each release's correlation with its revision from an earlier one, as in the solera paper, with 95%
    circular block bootstrap intervals, and the bootstrap p-value of a Wald test that all are zero."""
    pairs = _usable(panel, [pair for own in _rows_by_measure(panel) for pair in combinations(own, 2)])
    earlier, later = np.array(pairs, dtype=int).reshape(-1, 2).T
    table = pd.DataFrame({"earlier": np.array(panel.rows)[earlier], "later": np.array(panel.rows)[later]})
    if not pairs:
        return table, np.nan
    growth, revision = panel.values[:, later], panel.values[:, later] - panel.values[:, earlier]
    used = ~np.isnan(revision).all(axis=1)
    growth, revision, periods = growth[used], revision[used], int(used.sum())
    length = max(2, round(periods ** (1 / 3)))
    starts = rng.integers(periods, size=(_REPLICATIONS, -(-periods // length), 1))
    resampled = (starts + np.arange(length)).reshape(_REPLICATIONS, -1)[:, :periods] % periods
    estimate, replicas = (
        _correlations(growth, revision),
        _correlations(growth[resampled], revision[resampled]),
    )
    replicas = replicas[np.isfinite(replicas).all(axis=1)]
    weights = np.linalg.pinv(np.atleast_2d(np.cov(replicas.T)))
    under_null = np.einsum("ri,ij,rj->r", replicas - estimate, weights, replicas - estimate)
    p_value = (1 + (under_null >= estimate @ weights @ estimate).sum()) / (1 + len(replicas))
    low, high = np.quantile(replicas, [0.025, 0.975], axis=0)
    return table.assign(correlation=estimate, low=low, high=high), float(p_value)
