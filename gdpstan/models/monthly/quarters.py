"""For Gibbs: the quarterly numbers' noise, which is the months' white noise summed up and the measures' errors."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from gdpstan.models.monthly.form import LEAD, QUARTER_WEIGHTS


class QuarterlyNoise:
    """Its covariance is banded, since only neighbouring quarters share months."""

    def __init__(self, measured: np.ndarray, is_volatile: np.ndarray) -> None:
        """Both are by month, from the lead on, and `measured` by measure too."""
        self.month, self.measure = np.nonzero(~np.isnan(measured))
        self.values, count = measured[self.month, self.measure], len(self.month)
        cells = np.repeat(np.arange(count), LEAD), (self.month[:, None] - np.arange(LEAD)).ravel()
        self.sums = sparse.csr_array((np.tile(QUARTER_WEIGHTS, count), cells), shape=(count, len(measured)))
        self._ordinary, self._extra = (
            self._bands(self.sums @ sparse.diags_array(months) @ self.sums.T, 2 * measured.shape[1])
            for months in (np.ones(len(measured)), 1.0 * is_volatile)
        )
        below = np.arange(count) + np.arange(len(self._ordinary))[:, None]
        self._shares_quarter = (below < count) & (self.month[below % count] == self.month)
        self._error_cells = self.measure[below % count], self.measure

    @staticmethod
    def _bands(matrix: sparse.csr_array, count: int) -> np.ndarray:
        return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(count)])

    def factor(self, white_sd: float, extra_variance: float, error_cov: np.ndarray) -> np.ndarray:
        """The covariance's Cholesky factor, in bands. `extra_variance` is a multiple of the white noise's own."""
        bands = white_sd**2 * (self._ordinary + extra_variance * self._extra)
        if error_cov.size:
            bands += self._shares_quarter * error_cov[self._error_cells]
        factor, failed = lapack.dpbtrf(bands, lower=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        return factor

    @staticmethod
    def whiten(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
        return lapack.dtbtrs(factor, values, uplo="L")[0]

    def draw_white(
        self,
        residuals: np.ndarray,
        factor: np.ndarray,
        variances: np.ndarray,
        error_cov: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The months' white noise given the quarters' residuals: a draw from its prior, corrected by what it misses."""
        white = np.sqrt(variances) * rng.standard_normal(len(variances))
        missed = residuals - self.sums @ white
        if error_cov.size:
            errors = rng.standard_normal((len(variances), len(error_cov))) @ np.linalg.cholesky(error_cov).T
            missed -= errors[self.month, self.measure]
        return white + variances * (lapack.dpbtrs(factor, missed, lower=True)[0] @ self.sums)
