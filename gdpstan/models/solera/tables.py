"""Solera's own results: the truth under each version, and each release's error."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import summarise


def _stationary_sds(draws: Draws) -> np.ndarray:
    """Of each version's growth, and then of each row's error."""
    return np.sqrt(np.einsum("dii->di", draws["sigma"]) / (1 - draws["rho"] ** 2))


def _stack(quantities: Draws, **labels: Sequence[str]) -> pd.DataFrame:
    tables = [summarise(values, **labels, quantity=name) for name, values in quantities.items()]
    return pd.concat(tables, ignore_index=True)


def of_versions(panel: Panel, draws: Draws) -> dict[str, pd.DataFrame]:
    versions, frequency, labels, paths = slice(len(panel.versions)), panel.frequency, panel.labels, []
    for version, level in zip(panel.versions, draws["truth"].swapaxes(0, 1), strict=True):
        paths.append(summarise(np.exp(level / 100), version=version, quantity="level", period=labels))
        paths.append(summarise(frequency * np.diff(level), version=version, quantity="growth", period=labels[1:]))
    dynamics = {
        "mean": frequency * draws["mu"],
        "persistence": draws["rho"][:, versions],
        "variance": (frequency * _stationary_sds(draws)[:, versions]) ** 2,
    }
    return {
        "versions": pd.concat(paths, ignore_index=True),
        "version_dynamics": _stack(dynamics, version=panel.versions),
    }


def of_errors(panel: Panel, draws: Draws, representative: Draws) -> dict[str, pd.DataFrame]:
    rows, names = slice(len(panel.versions), None), panel.names
    moments = {"sd": _stationary_sds(draws)[:, rows], "persistence": draws["rho"][:, rows]}
    rho, sds = representative["rho"], _stationary_sds(representative)
    covariance = representative["sigma"] / (1 - rho[:, :, None] * rho[:, None, :])
    correlation = (covariance / sds[:, :, None] / sds[:, None, :]).mean(axis=0)[rows, rows]
    pairs = [
        (names[i], names[j], correlation[i, j]) for own in map(panel.rows_of, panel.measures) for i in own for j in own
    ]
    return {
        "release_errors": _stack(moments, series=names),
        "error_correlations": pd.DataFrame(pairs, columns=["series", "other", "correlation"]),
    }
