"""GDP from sector indices and benchmark shares, and where its uncertainty comes from."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ChainLink:
    """All are positions among the periods. The last regime runs on past its end."""

    benchmarks: np.ndarray
    through: np.ndarray
    base: int

    def gdp(self, indices: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """From (draws, sectors, periods) and (draws, benchmarks, sectors). It is 100 in the base period."""
        gdp, start = np.ones((len(indices), indices.shape[2])), 0
        for b, stop in enumerate([*(self.through[:-1] + 1), indices.shape[2]]):
            overlap = max(start - 1, 0)  # Neighbouring regimes agree in the switch period.
            weights = shares[:, b] / indices[:, :, self.benchmarks[b]]
            own = np.einsum("dk,dkt->dt", weights, indices[:, :, overlap:stop])
            gdp[:, overlap:stop] = own * (gdp[:, overlap] / own[:, 0])[:, None]
            start = stop
        return 100 * gdp / gdp[:, [self.base]]

    def current_shares(self, indices: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """For one set of indices by period: each sector's share, averaged over the period and the one before."""
        regime = np.searchsorted(self.through, np.arange(len(indices)))
        weights = (shares / indices[self.benchmarks])[regime]
        ends = weights * np.stack([indices, np.vstack([indices[:1], indices[:-1]])])
        return (ends / ends.sum(axis=2, keepdims=True)).mean(axis=0)

    def variance_shares(self, indices: np.ndarray, shares: np.ndarray) -> dict[str, np.ndarray]:
        """For the level and for growth: by source (each sector, then the shares) and period.

        Each source is varied alone, with the others at their means. Its part is its covariance with the sum
        of all sources' effects, so the parts add up to 1 although the sectors are correlated.
        """
        mean_indices, mean_shares = (np.broadcast_to(x.mean(axis=0), x.shape) for x in (indices, shares))
        sectors = np.arange(indices.shape[1])[:, None]
        alone = [self.gdp(np.where(sectors == k, indices, mean_indices), mean_shares) for k in sectors[:, 0]]
        levels = np.log([*alone, self.gdp(mean_indices, shares)])
        result = {}
        for quantity, effects in (("level", levels), ("growth", np.diff(levels))):
            effects = effects - effects.mean(axis=1, keepdims=True)
            parts = (effects * effects.sum(axis=0)).mean(axis=1)
            total = parts.sum(axis=0)
            result[quantity] = parts / np.where(total > 1e-18, total, np.nan)
        return result
