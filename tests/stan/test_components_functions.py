"""Each Stan function of the components model, called alone through stanli."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from gdpstan import bundled

stanli = pytest.importorskip("stanli")

SOURCE = (bundled.STAN / "functions" / "components_system.stan").read_text()


def stan(name):
    return stanli.Function(name, stan_code=f"functions {{\n{SOURCE}\n}}")


@pytest.mark.parametrize(("era", "is_volatile", "sds"), [(1, 0, [5, 3]), (2, 1, [2, 3])])
def test_loadings_and_scales_give_each_regimes_covariance(era, is_volatile, sds):
    correlation = np.array([[1, -0.4], [-0.4, 1]])
    loadings = stan("component_loadings")(
        sectors=[1, 2], errors=[3, 4], error_sd=[5.0, 2, 3], sd_used=[[1, 3], [2, 3]],
        correlation_factor=np.linalg.cholesky(correlation), has_volatile=1,
    )  # fmt: skip
    scales = stan("component_scales")(shock_sd=[1.0, 2], volatile_sd=[7.0], n_eras=2, era=era, is_volatile=is_volatile)
    expected = block_diag(np.diag([1, 4]) + 49 * is_volatile, correlation * np.outer(sds, sds))
    assert_allclose(loadings * scales**2 @ loadings.T, expected, atol=1e-12)


def test_chain_linked():
    """Equal shares of period 1 give 1 and 1.5. Then the second sector, with three quarters of period 3, doubles."""
    indices = [[10.0, 20, 20], [5, 5, 10]]
    gdp = stan("chain_linked")(indices=indices, shares=[[0.5, 0.5], [0.25, 0.75]], benchmark=[1, 3], through=[2, 3])
    assert_allclose(gdp, [1, 1.5, 1.5 / (0.25 + 0.75 / 2)])
