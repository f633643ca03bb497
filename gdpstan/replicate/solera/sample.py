"""The paper's samples, and our priors for them."""

from typing import Any

from gdpstan.replicate.fits import Fit
from gdpstan.replicate.study import Study

# The snapshots that hold what was known at the ends of those months.
SEPTEMBER_2018, JANUARY_2022, JUNE_2023 = "2018-10", "2022-02", "2023-07"
DEFAULT = "shrinkage"
PRIORS = {
    DEFAULT: DEFAULT,
    "diffuse": "diffuse",
    "paper-moments": "paper-moments (centred on the paper's results)",
}
OPTIONS = {"variant": "paper", "start": "1984Q1", "calendar": "us"}
TEXT = "Text and figures"


def fit(study: Study, as_of: str = JUNE_2023, priors: str = DEFAULT, label: str = "", **options: Any) -> Fit:
    name = ", ".join(filter(None, [as_of, priors, label]))
    return study.fits.fit(
        name, "solera", study.data.us(), PRIORS[priors], priors=priors, as_of=as_of, **OPTIONS | options
    )


def under_each_prior(study: Study) -> list[Fit]:
    return [fit(study, priors=priors) for priors in PRIORS]
