"""The fit that benchmarks repeat on hundreds of small simulated data sets."""

from dataclasses import replace

from gdpstan.models.contract import Model
from gdpstan.workflow.sampling import Posterior, Sampling, draw_posterior


def short_posterior(model: Model, sampling: Sampling, seed: int) -> Posterior:
    if model.tuning.metric == "pilot":  # On so small a model the rounds would cost more than the chain.
        model.tuning = replace(model.tuning, metric="diag_e")
    return draw_posterior(model, replace(sampling, seed=seed))
