"""The cost of one gradient: solera's kernel against the Stan function and statsmodels, and by sample length."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import gdpstan
from benchmarks.measure import best_seconds, data, show, us_vintages
from gdpstan.engine import runner
from gdpstan.engine.build import Program, ensure_executable
from gdpstan.models.contract import Model
from gdpstan.replicate.historical_accounts import ENGLISH_SHARES
from gdpstan.workflow.fitting import read_request


def gradient_ms(model: Model, *, kernel: bool, depth: int) -> float:
    """From NUTS with steps too small to turn, so it includes the priors, the transforms and the leapfrog."""
    start, times = model.stan_start(np.random.default_rng(1)), []
    with runner.session(ensure_executable(Program(model.program, kernel))) as (program, output):
        for seed in (1, 2, 3):
            fit = program.sample(
                data=model.stan_data(), chains=1, seed=seed, inits=start or 0.5, iter_warmup=0, iter_sampling=1,
                adapt_engaged=False, step_size=1e-9, max_treedepth=depth, show_progress=False, **output,
            )  # fmt: skip
            seconds = re.findall(r"([\d.]+) seconds \(Sampling\)", Path(fit.runset.csv_files[0]).read_text())
            times.append(1000 * float(seconds[0]) / fit.method_variables()["n_leapfrog__"].sum())
    return min(times)


def statsmodels_ms(model: Model) -> float:
    """The likelihood alone, by the faster of its two filters, with the system already set up."""
    form, cells = (
        model.state_space(model.draw_prior(np.random.default_rng(1), 1), model.panel.periods),
        model.observations({}, model.panel),
    )
    states, (periods, rows) = form.n_states, model.panel.values.shape
    design = np.zeros((rows, states, periods))
    design[model.panel.cells[1], :, cells.period] = cells.matrix[0]
    times = []
    for is_univariate in (False, True):
        system = KalmanFilter(rows, states, filter_univariate=is_univariate)
        system.bind(np.ascontiguousarray(model.panel.values))
        system["design"], system["selection"], system["state_cov"] = (
            design,
            np.eye(states),
            form.shocks.covariance(1)[0],
        )
        system["transition"], system["state_intercept"] = form.transition[0], form.intercept[0]
        system.initialize_known(form.start_mean[0], form.start_cov[0])
        times.append(1000 * best_seconds(system.loglike, 100))
    return min(times)


def repeated(model: Model, times: int) -> Model:
    """The same pattern of observations, end to end."""
    panel, options = model.panel, model.options
    version = None if panel.version is None else np.tile(panel.version, (times, 1))
    if hasattr(options, "weights"):
        options = replace(options, weights=[options.weights[-1] | {"through": 9999}])
    return type(model)(replace(panel, values=np.tile(panel.values, (times, 1)), version=version), options)


def main() -> None:
    sample = {"start": "1984Q1", "end": "2023Q1", "as_of": "2023-07", "volatile": "none"}
    solera = read_request("solera", us_vintages(), sample, 0).model([])
    costs = {
        "kernel, with gradient": gradient_ms(solera, kernel=True, depth=10),
        "Stan function, with gradient": gradient_ms(solera, kernel=False, depth=7),
        "statsmodels, likelihood alone": statsmodels_ms(solera),
    }
    fastest = costs["kernel, with gradient"]
    show(
        "Solera on US data",
        [{"method": name, "ms": cost, "times the kernel": cost / fastest} for name, cost in costs.items()],
    )

    england = gdpstan.read(data("history/england_1270_1700.csv"))
    growth = gdpstan.read(data("us/growth_1960_2011.csv"))
    models = [
        (read_request("gdpplus", growth, {"measures": "gdp,gdi"}, 0).model([]), 13),
        (solera, 9),
        (read_request("components", england, {"weights": ENGLISH_SHARES}, 0).model([]), 11),
    ]
    rows = []
    for model, depth in models:
        costs = {
            f"x{times}": 1000 * gradient_ms(repeated(model, times), kernel=model.spec.has_kernel, depth=depth)
            for times in (1, 3, 10)
        }
        rows.append(
            {"model": model.spec.name, "periods": len(model.panel.values)}
            | costs
            | {"x10 / x1": costs["x10"] / costs["x1"]}
        )
    show("Microseconds for a gradient, by multiple of the real sample", rows)


if __name__ == "__main__":
    main()
