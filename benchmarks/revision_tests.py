"""Size and power of the tests in `gdpstan revisions` and in a backtest's scores, on simulated data.

python -m benchmarks.revision_tests [SAMPLES]

The noise samples are the news samples in reverse order, so news_p and noise_p have the same rates.
"""

import sys
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from benchmarks.measure import show
from gdpstan.analysis.accuracy import equal_accuracy
from gdpstan.analysis.moment_tests import Moments
from gdpstan.analysis.revision_tests import joint_p_value

_LEVEL = 0.05
_SHARE = 0.25  # The revisions' variance, over that of the release that they are unrelated to.


@dataclass(frozen=True)
class Design:
    periods: int
    revisions: float = 0  # Their autocorrelation, and that of the forecasters' errors.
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


def results_of_tests(periods: np.ndarray, releases: np.ndarray) -> dict[str, np.ndarray]:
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


def accuracy_rejections(design: Design, rng: np.random.Generator, samples: int, handicap: float) -> float:
    """Two forecasters share half of their error's variance. `handicap` multiplies the rest of the second's error."""
    periods, _ = design.draw(rng, 1)
    shared, first, second = (design.series(rng, samples, design.revisions)[:, periods] for _ in range(3))
    scale = np.where((design.kind == "volatile") & np.isin(periods, range(5, 9)), 5, 1)
    pairs = zip(scale * (shared + first), scale * (shared + handicap * second), strict=True)
    return float(np.mean([equal_accuracy(ours, theirs, periods) < _LEVEL for ours, theirs in pairs]))


def main(samples: int = 10_000) -> None:
    rng = np.random.default_rng(1)
    sizes = []
    powers = []
    for design in DESIGNS:
        periods, news = design.draw(rng, samples)
        size, power = rejections(design, results_of_tests(periods, news), results_of_tests(periods, news[::-1]))
        size["equal accuracy"] = accuracy_rejections(design, rng, samples // 5, handicap=1)
        facts = {name: str(value) for name, value in vars(design).items()}
        sizes.append(facts | {name: f"{100 * share:.1f}" for name, share in size.items()})
        if design.periods >= 40 and not design.kind:
            power["accuracy, RMS 27% larger"] = accuracy_rejections(design, rng, samples // 5, handicap=1.5)
            powers.append(facts | {name: f"{100 * share:.1f}" for name, share in power.items()})
    counts = f"% of {samples:,} simulated samples, or of a fifth as many for accuracy"
    show(f"True hypotheses rejected at 5%: {counts}", sizes)
    show(f"False hypotheses rejected at 5%: {counts}", powers)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
