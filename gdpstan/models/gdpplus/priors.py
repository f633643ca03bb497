"""GDPplus's priors: the paper's, and defaults that scale with the data. Both are on the entries of omega."""

from typing import TYPE_CHECKING

import numpy as np

from gdpstan.priors.families import InverseGamma, LogNormal, Normal, Priors

if TYPE_CHECKING:
    from gdpstan.models.gdpplus.model import GdpPlus


def _inverse_gamma(mean: float, sd: float) -> InverseGamma:
    shape = 2 + (mean / sd) ** 2
    return InverseGamma(shape, mean * (shape - 1))


def paper_priors(model: "GdpPlus") -> Priors:
    priors: Priors = {"mu": Normal(3, 10), "rho": Normal(0.3, 1)}
    priors |= {f"var[{name}]": _inverse_gamma(10, 15) for name in model.names}
    priors |= {model.covariance_name(i, j): Normal(0, 10) for i, j in model.free_covariances}
    if indicator := model.indicator:
        priors[f"var[{indicator}]"] = _inverse_gamma(0.3, 10)
        priors |= {f"intercept[{indicator}]": Normal(0, 10), f"loading[{indicator}]": Normal(-0.5, 10)}
    return priors


def scaled_priors(model: "GdpPlus") -> Priors:
    """All but mu and rho."""
    sds = model.typical_sds
    priors: Priors = {f"var[{name}]": LogNormal((0.5 if i else 0.7) * sds[i], 1) for i, name in enumerate(model.names)}
    priors |= {model.covariance_name(i, j): Normal(0, sds[i] * sds[j] / 2) for i, j in model.free_covariances}
    if indicator := model.indicator:
        ratio, centre = sds[-1] / sds[0], float(np.nanmean(model.ordinary_last_row))
        priors[f"intercept[{indicator}]"] = Normal(centre, 2 * (sds[-1] + ratio * abs(model.typical_mean)))
        priors[f"loading[{indicator}]"] = Normal(0, 2 * ratio)
    return priors
