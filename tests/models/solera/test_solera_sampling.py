"""The pilot's stopping rule, and the two modes of a fit with one version. The data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
import references
from helpers import model_on, one, simulated_model, stan_draws
from scipy import special, stats

from gdpstan.engine import runner
from gdpstan.engine.choice import Engine
from gdpstan.engine.metric import has_converged
from gdpstan.workflow.sampling import Sampling, draw_posterior


def test_the_pilot_goes_on_while_a_chain_strays_or_the_steps_are_short():
    positions, steps = np.random.default_rng(1).standard_normal((480, 160)), np.full(4, 0.4)
    assert has_converged(positions, steps)
    assert not has_converged(positions, steps / 2)
    positions[:60, 7] += 3.5  # The first half of the first chain.
    assert not has_converged(positions, steps)


def test_with_one_version_a_draw_picks_between_mirror_images_by_their_densities():
    priors = {"base": "shrinkage", "rho[gdp@2000-08]": {"mean": 0.03}}
    model = simulated_model("solera", calendar={"versions": ["2000-08"]}, priors=priors)
    leading = [model.shocks.index(f"{measure}@2000-08") for measure in ("gdp", "gdi")]
    start = model.stan_start(np.random.default_rng(1))
    start["sampled_rho"][:], start["bartlett_lower"][:] = 0.3, 0
    start["bartlett_diagonal"][model.n_versions :] = 3.5
    start["sampled_rho"][leading] = 0.32, 0.2
    start["bartlett_diagonal"][[block.start for block in model.blocks[1:]]] = 3.3, 3.4
    fixed = {"fixed_param": True, "iter_warmup": 0, "max_treedepth": None, "adapt_engaged": False}
    draws = stan_draws(model, 1000, inits=start, **fixed)

    is_mirrored, log_densities = draws["rho"][:, leading[0]] < 0.3, []
    for draw in (one(draws, is_mirrored.argmin()), one(draws, is_mirrored.argmax())):
        exact = references.solera(model.panel.values, model.version, draw, model.first_level, np.zeros(60)).llf
        assert draw["log_likelihood"] == pytest.approx(exact, rel=1e-8)
        # The prior of the Bartlett factors is the same for both.
        log_densities.append(exact + stats.norm.logpdf(draw["rho"][leading], [0.03, 0], 0.1).sum())
    chance = special.softmax(log_densities)[1]
    assert abs(chance - 0.5) > 0.06
    assert 0 < is_mirrored.sum() < 1000
    assert stats.binomtest(int(is_mirrored.sum()), 1000, chance).pvalue > 0.001


def test_longer_steps_are_kept_for_firm_priors_on_several_versions_and_measures(us):
    def quick(**options):
        return model_on("solera", us, **{"start": "1984Q1", "as_of": "2023-07"} | options).quick_tuning

    careful = [{"priors": "diffuse"}, {"priors": {"mu": {"sd": 2}}}, {"measures": "gdp"}, {"as_of": "2008-12"}]
    assert quick().adapt_delta == 0.6
    assert [quick(**options) for options in careful] == [None] * len(careful)


@pytest.mark.parametrize(
    ("given", "diverges", "tried"),
    [({}, False, [0.6]), ({}, True, [0.6, 0.8]), ({"draws": 900}, False, [0.8]), ({"engine": "stanli"}, False, [0.8])],
)
def test_quick_settings_give_way_to_a_failure_the_user_and_stanli(monkeypatch, given, diverges, tried):
    model, targets = simulated_model("solera"), []
    model.quick_tuning = replace(model.tuning, adapt_delta=0.6)

    def independent_draws(engine, data, variables, settings, starts):
        targets.append(settings.adapt_delta)
        n = settings.chains * settings.draws
        draws = model.draw_prior(np.random.default_rng(1), n)
        draws["truth"] = np.zeros((n, model.n_versions, len(model.panel.values)))
        by_chain = {name: x.reshape(settings.chains, settings.draws, *x.shape[1:]) for name, x in draws.items()}
        return runner.Samples(by_chain, {"divergences": int(diverges)})

    monkeypatch.setattr(Engine, "sample", independent_draws)
    posterior = draw_posterior(model, Sampling(quiet=True, **given))
    assert targets == tried
    assert posterior.sampler.adapt_delta == tried[-1]
