"""Size and power of the tests of `gdpstan revisions` on simulated releases, beside the first release's.

python -m benchmarks.revision_tests [SAMPLES [SAMPLES_FOR_THE_FIRST_RELEASE]]

The noise samples are the news samples in reverse order, so news_p and noise_p have the same rates.
"""

import runpy
import sys
import tempfile
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.measure import FIRST_RELEASE, first_release, show
from gdpstan.analysis.moment_tests import Moments
from gdpstan.analysis.revision_tests import joint_p_value

_LEVEL, _SHARE = 0.05, 0.25  # The revisions' variance, over that of the release that they are unrelated to.


@dataclass(frozen=True)
class Design:
    periods: int
    revisions: float = 0  # Autocorrelation.
    growth: float = 0.5
    kind: str = ""  # gaps, volatile or carried

    def series(self, rng: np.random.Generator, samples: int, persistence: float) -> np.ndarray:
        """A stationary AR(1) of variance one, long enough to leave gaps in."""
        values = rng.standard_normal((samples, 2 * self.periods))
        for t in range(1, values.shape[1]):
            values[:, t] = persistence * values[:, t - 1] + np.sqrt(1 - persistence**2) * values[:, t]
        return values

    def draw(self, rng: np.random.Generator, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """The periods, and three releases with pure news between them. In reverse order they are pure noise."""
        first = self.series(rng, samples, self.growth)
        steps = np.sqrt(_SHARE / 2) * np.stack([self.series(rng, samples, self.revisions) for _ in range(2)])
        periods = np.arange(self.periods)
        if self.kind == "gaps":
            periods = np.sort(rng.choice(self.periods * 4 // 3, self.periods, replace=False))
        if self.kind == "volatile":
            first[:, 5:9] *= 5
            steps[:, :, 5:9] *= 5
        if self.kind == "carried":
            for lag in range(1, 12):
                first[:, lag:] += self.growth**lag * steps.sum(axis=0)[:, :-lag]
        return periods, 2.5 + np.stack([first, first + steps[0], first + steps.sum(axis=0)])[:, :, periods]


def current(periods: np.ndarray, releases: np.ndarray) -> dict[str, np.ndarray]:
    """For each sample, the figures from the first release to the last, and the joint p-value over every pair."""
    moments = Moments(releases[-1] - releases[0], periods)
    pairs = [Moments(later - earlier, periods).correlation(later) for earlier, later in combinations(releases, 2)]
    return {
        "mean_p": moments.mean()[2],
        "news_p": moments.regression(releases[0])[2],
        "noise_p": moments.regression(releases[-1])[2],
        "joint_p": joint_p_value(np.array([pair[3] for pair in pairs])),
        "low": pairs[1][1],
        "high": pairs[1][2],
    }


def _released(code: dict, periods: np.ndarray, releases: np.ndarray) -> dict[str, np.ndarray]:
    rows, rng = [], np.random.default_rng(1)
    for sample in releases.transpose(1, 2, 0):
        values = np.full((periods[-1] + 1, 3), np.nan)
        values[periods] = sample
        panel = SimpleNamespace(rows=("y@1", "y@2", "y@3"), values=values, measures=["y"], row_measures=["y"] * 3)
        table, joint_p = code["revision_correlations"](panel, rng)
        regressors: list[list[np.ndarray]] = [[], [sample[:, 0]], [sample[:, -1]]]
        p_values = [code["_fit"](sample[:, -1] - sample[:, 0], *own)[2] for own in regressors]
        rows.append([*p_values, joint_p, table["low"][1], table["high"][1]])
    return dict(zip(("mean_p", "news_p", "noise_p", "joint_p", "low", "high"), np.array(rows).T, strict=True))


def rejections(design: Design, news: dict, noise: dict) -> tuple[dict[str, float], dict[str, float]]:
    """How often a true hypothesis is rejected, and a false one."""
    correlation = np.sqrt(_SHARE / (1 + _SHARE))
    size = {
        "mean_p": news["mean_p"] < _LEVEL,
        "news_p": news["news_p"] < _LEVEL,
        "noise_p": noise["noise_p"] < _LEVEL,
        "joint_p": noise["joint_p"] < _LEVEL,
        "interval, noise": (noise["low"] > 0) | (noise["high"] < 0),
        "interval, news": (news["low"] > correlation) | (news["high"] < correlation),
    }
    if design.kind == "carried":  # In reverse, that is no model of noise.
        size = {name: size[name] for name in ("mean_p", "news_p")}
    power = {
        "news_p, on noise": noise["news_p"] < _LEVEL,
        "noise_p, on news": news["noise_p"] < _LEVEL,
        "joint_p, on news": news["joint_p"] < _LEVEL,
    }
    return {name: size[name].mean() for name in size}, {name: power[name].mean() for name in power}


DESIGNS = [
    Design(12),
    Design(12, growth=0.9),
    Design(20),
    Design(40),
    Design(80),
    Design(24, 0.5),
    Design(24, 0.5, 0.8),
    Design(24, 0.5, kind="gaps"),
    Design(24, kind="carried"),
    Design(40, kind="volatile"),
    Design(40, 0.8),
    Design(80, 0.5),
]


def main(samples: int = 10_000, released_samples: int = 200) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        code = runpy.run_path(str(first_release(Path(scratch)) / "gdpstan/analysis/revision_tests.py"))
    sizes, powers, rng = [], [], np.random.default_rng(1)
    for design in DESIGNS:
        periods, news = design.draw(rng, samples)
        few = news[:, :released_samples]
        now = rejections(design, current(periods, news), current(periods, news[::-1]))
        then = rejections(design, _released(code, periods, few), _released(code, periods, few[::-1]))
        facts = {name: str(value) for name, value in vars(design).items()}
        size, power = (
            facts | {name: f"{100 * new[name]:.1f} ({100 * old[name]:.0f})" for name in new}
            for new, old in zip(now, then, strict=True)
        )
        sizes.append(size)
        powers += [power] * (design.periods >= 40 and not design.kind)
    counts = f"% of {samples:,} simulated samples; in brackets, {FIRST_RELEASE} on {released_samples:,} of them"
    show(f"True hypotheses rejected at 5%: {counts}", sizes)
    show(f"False hypotheses rejected at 5%: {counts}", powers)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
