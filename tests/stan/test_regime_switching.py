"""The program behind the GDPplus paper's Table 4, against a sum over every path of the regimes."""

import itertools

import numpy as np
from exact_density import assert_exact_density
from scipy import stats

from gdpstan.engine.build import Program

GROWTH = np.array([3.0, -2, -1, 4, 5, 2, 0.5])
ERA = np.array([1, 1, 1, 1, 2, 2, 2])


def log_likelihood(draw):
    stay = draw["stay"]
    sds = np.sqrt(draw["variance"][ERA[1:] - 1])
    total = 0
    for path in map(np.array, itertools.product((0, 1), repeat=len(GROWTH) - 1)):
        chance = (1 - stay[1 - path[0]]) / (2 - stay.sum())
        chance *= np.where(np.diff(path) == 0, stay[path[:-1]], 1 - stay[path[:-1]]).prod()
        means = draw["mu"][path] + draw["rho"][path] * (GROWTH[:-1] - draw["mu"][path])
        total += chance * stats.norm.pdf(GROWTH[1:], means, sds).prod()
    return np.log(total)


def log_posterior(draw):
    np.testing.assert_allclose(draw["log_likelihood"], log_likelihood(draw), rtol=1e-8)
    priors = {
        "mu": stats.norm(3, 3),
        "rho": stats.norm(0.3, 1),
        "variance": stats.invgamma(2.4444, scale=14.444),
        "stay": stats.beta(8, 2),
    }
    return log_likelihood(draw) + sum(prior.logpdf(draw[name]).sum() for name, prior in priors.items())


def test_regime_switching_priors_and_jacobian():
    assert_exact_density(
        Program("regime_switching"),
        {"T": len(GROWTH), "y": GROWTH, "era": ERA},
        parameters=lambda draw: np.concatenate([draw[name] for name in ("mu", "rho", "variance", "stay")]),
        log_posterior=log_posterior,
    )
