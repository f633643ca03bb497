"""Each Stan function of GDPplus and news-noise, called alone through stanli. The data are simulated."""

import re
from functools import cache, partial

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import solve_discrete_are
from statsmodels.tools.numdiff import approx_fprime

from gdpstan import bundled

stanli = pytest.importorskip("stanli")

FILES = ("patterns", "scalar_filter", "gdpplus_omega", "news_noise_omega", "volatility")
SOURCE = "".join((bundled.STAN / "functions" / f"{name}.stan").read_text() for name in FILES)
OMEGA = np.array([[2.0, 0.4, -0.3], [0.4, 1.5, 0.5], [-0.3, 0.5, 1.0]])
LOADING, CENTRE = np.array([1, -0.5]), np.array([3, -0.5])
Y, STARTS = np.arange(10.0).reshape(5, 2) ** 1.5, [1, 4, 6]
W = np.column_stack([Y, np.ones(5)])


@cache
def stan(name):
    return stanli.Function(name, stan_code=f"functions {{\n{SOURCE}\n}}")


def test_every_function_has_a_doc_comment_and_a_test():
    names = re.findall(r"^\w.* (\w+)\(", SOURCE, re.MULTILINE)
    documented = re.findall(r"@return .*\n(?: \*   .*\n)* \*/\n\w.* (\w+)\(", SOURCE)
    assert names == documented != []
    assert [name for name in names if f"test_{name}" not in globals()] == []


def test_observed_values():
    found = stan("observed_values")(T=3, M=2, period=[1, 3, 3], series=[2, 1, 2], value=[7.0, 8, 9])
    assert_array_equal(found, [[0, 7], [0, 0], [8, 9]])


def test_observed_cells():
    assert_array_equal(stan("observed_cells")(T=3, M=2, period=[1, 3, 3], series=[2, 1, 2]), [[0, 1], [0, 0], [1, 1]])


def test_positions():
    assert_array_equal(stan("positions")(flags=[0, 1, 0, 1, 1]), [2, 4, 5])


def test_stretch_flags():
    seen = [[1, 1], [1, 1], [1, 1], [1, 0], [1, 0]]
    assert_array_equal(stan("stretch_flags")(seen=seen, regime=[1, 1, 2, 2, 2]), [1, 0, 1, 1, 0, 1])


def test_stretch_squares():
    assert_allclose(stan("stretch_squares")(y=Y, starts=STARTS), [W[:3].T @ W[:3], W[3:].T @ W[3:]])


def test_stretch_lags():
    columns = stan("stretch_lags")(y=Y, starts=STARTS).T.reshape(5, 5, 3).transpose(0, 2, 1)
    assert_allclose(columns[0], np.column_stack([np.outer(W[1], W[0]) + np.outer(W[2], W[1]), W[0], W[2]]))
    assert_allclose(columns[1], np.column_stack([np.outer(W[2], W[0]), W[1], W[1]]))
    assert_allclose(columns[4], np.column_stack([np.zeros((3, 3)), W[4], W[3]]))


def test_sum_of_squares():
    weights = np.array([0.5, -1, 2])
    assert stan("sum_of_squares")(squares=W.T @ W, weights=weights) == pytest.approx(np.sum((W @ weights) ** 2))


def test_discounted_sum():
    assert_allclose(stan("discounted_sum")(terms=[[1.0, 2, 4], [0, 1, 0]], decay=-0.5), [1, -0.5])


def test_surprise_factor():
    factor = stan("surprise_factor")(omega=OMEGA, loading=LOADING, observed=[2])
    combinations = np.array([[-0.5, 0, 1], [1, 0, 0]])
    assert_allclose(factor, np.linalg.cholesky(combinations @ OMEGA @ combinations.T))


def test_whitening():
    factor = np.linalg.cholesky(OMEGA)
    whiten = stan("whitening")(factor=factor, centre=[1.0, 2, 3], observed=[1, 3])
    assert_allclose(factor[:2, :2] @ whiten @ [5, 99, 10, 1], [4, 7])


@pytest.mark.parametrize("phi", [0, 0.6, -1.4])
def test_steady_variance(phi):
    expected = solve_discrete_are([[phi]], [[1]], [[0.7]], [[1 / 2.5]]).item()
    assert stan("steady_variance")(phi=phi, q=0.7, information=2.5) == pytest.approx(expected)


def filter_case(periods, rho, omega=OMEGA, with_gaps=False):
    """Arguments for the filter, and what statsmodels finds."""
    y = CENTRE + 2 * np.random.default_rng(1).standard_normal((periods, 2))
    volatile = np.zeros(periods, int)
    if with_gaps:
        y[3:5], y[-2:, 1], volatile[4:7] = np.nan, np.nan, 1
    draw = {"mu": 3, "rho": rho, "omega": omega, "loading": [-0.5], "intercept": [1], "volatile_sd": [3]}
    expected = references.gdpplus(y, draw, volatile)
    seen, y = np.isfinite(y).astype(int), np.nan_to_num(y)
    starts = stan("positions")(flags=stan("stretch_flags")(seen=seen, regime=volatile + 1))
    arguments = {"seen": seen, "starts": starts, "regime": volatile + 1, "centre": CENTRE, "loading": LOADING}
    arguments |= {"rho": rho, "start_variance": omega[0, 0] / (1 - rho**2)}
    return y, arguments | {"omega": np.array([omega, omega + np.diag([9, 0, 0])])}, expected


def sums(y, starts):
    return {name: stan(f"stretch_{name}")(y=y, starts=starts) for name in ("squares", "lags")}


@pytest.mark.parametrize("periods", [1, 2, 56, 57, 150])
@pytest.mark.parametrize(("rho", "shock"), [(0, 2), (-0.7, 2), (0.9, 0.7), (0.995, 0.001)])
def test_filter_stretch(periods, rho, shock):
    """From a filter that forgets at once to one that hardly does, on both sides of the cut in the lags."""
    omega = np.diag([shock, 1.5, 1]) if shock < 1 else OMEGA
    y, case, expected = filter_case(periods, rho, omega)
    data = sums(y, case["starts"])
    after = stan("filter_stretch")(
        before=[-5, 0, case["start_variance"]], squares=data["squares"][0], lags=data["lags"], first=1, n=periods,
        observed=[1, 2], centre=CENTRE, loading=LOADING, rho=rho, omega=omega,
    )  # fmt: skip
    state = expected.filtered_state[0, -1] - 3, expected.filtered_state_cov[0, 0, -1]
    assert_allclose(after, [expected.llf - 5, *state], rtol=1e-10)


def test_scalar_log_likelihood():
    y, case, expected = filter_case(20, 0.6, with_gaps=True)
    assert stan("scalar_log_likelihood")(case | sums(y, case["starts"])) == pytest.approx(expected.llf, rel=1e-10)


@pytest.mark.filterwarnings("ignore:stanli")
def test_scalar_path_rng():
    """stanli.Function cannot draw, so a small program does."""
    y, case, expected = filter_case(10, 0.6, with_gaps=True)
    program = f"""
        functions {{ {SOURCE} }}
        data {{
          matrix[10, 2] y; array[10, 2] int seen; array[{len(case["starts"])}] int starts; array[10] int regime;
          vector[2] centre; vector[2] loading; real rho; real start_variance; array[2] matrix[3, 3] omega;
        }}
        parameters {{ real unused; }}
        model {{ unused ~ std_normal(); }}
        generated quantities {{ vector[10] x = scalar_path_rng(y, {", ".join(case)}); }}
    """
    x = stanli.Model(stan_code=program, data=case | {"y": y}).sample(chains=1, samples=2000, refresh=0).draws("x")[0]
    variances = expected.smoothed_state_cov[0, 0]
    assert np.abs((x.mean(axis=0) + 3 - expected.smoothed_state[0]) / np.sqrt(variances / 2000)).max() < 4
    assert_allclose(x.var(axis=0), variances, rtol=4 * np.sqrt(2 / 2000))


def test_patterned_covariance():
    arguments = {"pivots": [2.0, 3, 0.5], "slopes": [0.7, -4], "is_free": [[1, 1, 1], [1, 1, 0], [1, 0, 1]]}
    omega = stan("patterned_covariance")(**arguments, basis=np.eye(3))
    assert_allclose(omega[1:, :2], [[1.4, 3.98], [-8, 0]], atol=1e-12)
    assert_allclose(np.linalg.cholesky(omega).diagonal() ** 2, arguments["pivots"])
    assert_allclose(stan("patterned_covariance")(**arguments, basis=OMEGA), OMEGA @ omega @ OMEGA)


@pytest.mark.parametrize("zeta", [0.5, 1, 1.15])
def test_error_at_zeta(zeta):
    def error(position):
        slope, pivot, derivative = stan("error_at_zeta")(zeta=zeta, rho=0.6, position=position)
        return slope, pivot, slope**2 + pivot, derivative

    slope, pivot, variance, derivative = error(0.3)
    assert references.gdpplus_zeta({"rho": 0.6, "omega": np.array([[1, slope], [slope, variance]])}) == pytest.approx(
        zeta
    )
    assert derivative == pytest.approx((error(0.30001)[2] - error(0.29999)[2]) / 2e-5)
    assert pivot > 0
    assert_allclose([error(0.0)[1], error(1.0)[1]], 0, atol=1e-12)  # The range ends where omega is singular.


@pytest.mark.parametrize("point", [(0.4, 2, -1), (-0.1, 0.3, 2)])
def test_block_dynamics(point):
    def dynamics(point):
        return stan("block_dynamics")(response=point[0], forecast_variance=point[1], noise_position=point[2], T=100)

    rho, shock, noise, log_jacobian = dynamics(np.array(point, float))
    assert solve_discrete_are([[rho]], [[1]], [[shock]], [[noise]]).item() + noise == pytest.approx(point[1])
    jacobian = approx_fprime(np.array(point, float), lambda point: dynamics(point)[:3], centered=True)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)


def test_errors_from_gaps():
    assert_allclose(stan("errors_from_gaps")(M=3) @ [9, 5 - 2, 7 - 2, 2], [9, 2, 5, 7])


def test_regime_omegas():
    def omegas(log_variance, span):
        kinds = {"era_scale": [[1.0, 2, 1], [1, 1, 1]], "is_volatile": [0, 1], "volatile_sd": [3.0]}
        return stan("regime_omegas")(omega=OMEGA, log_variance=log_variance, span=span, **kinds)

    def expected(first, second):
        return [first * np.outer([1, 2, 1], [1, 2, 1]), second + np.diag([9, 0, 0])]

    assert_allclose(omegas(np.zeros((0, 1)), [1, 1]), expected(OMEGA, OMEGA))
    assert_allclose(omegas(np.log([[2, 0.5]]), [1, 2]), expected(2 * OMEGA, OMEGA / 2))
    two_paths = 5 * OMEGA - np.diag([6, 0, 0])
    assert_allclose(omegas(np.log([[2], [5]]), [1, 1]), expected(two_paths, two_paths))


def test_shock_impacts():
    found = stan("shock_impacts")(
        effect=[[1.0, 0, 1], [-1, 1, 0]], entries=[2.0, 3, 5], entry_shock=[1, 2, 1], shocks=2
    )
    assert_allclose(found, [[7, 0], [-2, 3]])


def test_news_noise_omegas():
    impact = np.linalg.cholesky(OMEGA)
    omegas = partial(stan("news_noise_omegas"), typical=OMEGA, impact=impact, is_news=[1, 0, 1])
    assert_allclose(omegas(log_variance=np.zeros((0, 1)), span=[1], is_volatile=[0], volatile_sd=[]), [OMEGA])
    found = omegas(log_variance=np.log([[2, 1], [5, 3]]), span=[1, 2, 2], is_volatile=[0, 0, 1], volatile_sd=[3.0])
    first, second = (impact * factors @ impact.T for factors in ([2, 5, 2], [1, 3, 1]))
    assert_allclose(found, [first, second, second + np.diag([9, 0, 0])])


def test_log_variance_paths():
    assert_allclose(
        stan("log_variance_paths")(steps=[[1.0, 1], [3, -6]], step_sd=[2.0, 1]), [[-2, 0, 2], [0, 3, -3]], atol=1e-12
    )


def test_volatility_log_prior():
    found = stan("volatility_log_prior")(steps=[1.0, 2, 0, -1], step_sd=[0.3, 2], step_prior=[[0.5, 1], [0.4, 0.7]])
    assert found == pytest.approx(stats.lognorm.logpdf([0.3, 2], [0.4, 0.7], scale=[0.5, 1]).sum() - 3)


def test_variance_at_start():
    for log_variance, expected in ((np.zeros((0, 1)), 4), (np.log([[2, 7], [5, 9]]), 8)):
        assert stan("variance_at_start")(rho=0.5, shock_variance=3.0, log_variance=log_variance) == pytest.approx(
            expected
        )


def test_omega_log_prior():
    found = stan("omega_log_prior")(
        omega=OMEGA, has_prior=[[0, 0, 0], [0, 0, 0], [0, 1, 0]], is_inverse_gamma=[1, 0, 0],
        variance_prior=[[3.0, 4], [2, 0.5], [2, 0.5]], covariance_prior=np.tile([0.1, 2], (3, 3, 1)),
    )  # fmt: skip
    variances = stats.invgamma.logpdf(2, 3, scale=4) + stats.lognorm.logpdf([1.5, 1], 1, scale=4).sum()
    assert found == pytest.approx(variances + stats.norm.logpdf(0.5, 0.1, 2))


def test_by_series():
    assert_array_equal(stan("by_series")(M=3, of_measures=2.0, of_indicator=[5.0]), [2, 2, 5])
    assert_array_equal(stan("by_series")(M=2, of_measures=2.0, of_indicator=[]), [2, 2])
