"""Gibbs for the monthly model. The latent variables are f, g, and u where an indicator is missing.

Given g, the parameters would hardly move, since g holds most of what is known of them. So g is integrated out while
they are drawn, and is drawn afresh straight after.
"""

import numpy as np
from scipy.linalg import lapack

from gdpstan.models.monthly.form import LEAD, QUARTER_WEIGHTS
from gdpstan.models.monthly.model import Monthly
from gdpstan.models.monthly.quarters import QuarterlyNoise
from gdpstan.priors.families import pairs
from gdpstan.samplers import steps
from gdpstan.samplers.chains import Chain
from gdpstan.samplers.latent_states import invert
from gdpstan.statespace.form import Draws

_AR_STEPS = 3


def _draw_tridiagonal(
    diagonal: np.ndarray, off: np.ndarray, linear: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """From the normal with this precision and linear term."""
    factor = lapack.dpbtrf(np.array([diagonal, np.append(off, 0)]), lower=True)[0]
    whitened = lapack.dtbtrs(factor, linear, uplo="L")[0] + rng.standard_normal(len(linear))
    return lapack.dtbtrs(factor, whitened, uplo="L", trans="T")[0]


def _times_tridiagonal(diagonal: np.ndarray, off: np.ndarray, values: np.ndarray) -> np.ndarray:
    product = diagonal * values
    product[1:] += off * values[:-1]
    product[:-1] += off * values[1:]
    return product


class MonthlyGibbs(Chain):
    """`parts` has the AR(1) series (f, each u) by month, and `rho` and `sd` their parameters. `means` has mu, f's
    effect, the centres and the loadings. With one indicator, f has neither effect nor loading, and follows its prior.
    """

    default_warmup, default_thin = 2000, 8

    def __init__(self, model: Monthly, rng: np.random.Generator) -> None:
        self.model, self.rng, count = model, rng, len(model.indicators)
        values = np.pad(model.panel.values, ((LEAD, 0), (0, 0)), constant_values=np.nan)
        measured, indicators = np.hsplit(values, [len(model.measures)])
        self.is_seen, self.indicators = ~np.isnan(indicators), np.nan_to_num(indicators)
        self.is_volatile = np.pad(model.regimes(model.panel.periods), (LEAD, 0)).astype(bool)
        self.quarters = QuarterlyNoise(measured, self.is_volatile)

        stated = model.stan_data()
        firsts = np.column_stack([stated["mu_prior"], stated["factor_effect_prior"]])
        self.means_prior = np.hstack([firsts, stated["centre_prior"], stated["loading_prior"]])
        self.effect_prior = np.hstack([firsts, stated["effect_prior"]])
        self.rho_prior = np.column_stack([stated["factor_rho_prior"], stated["rho_prior"]])
        medians, spreads = pairs(model.indicator_priors("own_sd"))
        self.log_sd_prior = np.array([np.append(0, np.log(medians)), np.append(1, spreads)])
        self.centres, self.loadings = 2 + np.arange(count), 2 + count + np.arange(count)
        self.of_factor = np.append(1, self.loadings)

        start, sds = model.stan_start(rng), np.array(stated["indicator_sd"])
        loading = sds * model.starting_loadings(rng) * model.has_factor
        self.means = np.concatenate([[start["mu"], 0], stated["indicator_mean"], loading * np.sign(loading[0])])
        self.effect, self.rho = np.zeros(count), np.append(rng.uniform(0.2, 0.9), start["rho"])
        self.sd = np.append(1, sds * np.exp(start["own_sd_score"]))
        errors = len(model.measures) * model.has_errors
        self.lower = np.tril_indices(errors, -1)
        log_sds = np.log(model.typical_shock) + rng.uniform(-1, 0, 1 + errors)
        self.noise = np.concatenate([log_sds, np.zeros(len(self.lower[0])), np.log(start["volatile_sd"])])
        self.walk = steps.RandomWalk(len(self.noise), 2 * len(self.noise))
        self.parts, self.growth = np.zeros((len(values), 1 + count)), np.full(len(values), start["mu"])
        self._follow_indicators()

    def _unpack(self, noise: np.ndarray) -> tuple[float, float, np.ndarray]:
        """w's sd, the volatile months' extra variance, and the errors' Cholesky factor."""
        errors = len(self.model.measures) * self.model.has_errors
        root = np.diag(np.exp(noise[1 : 1 + errors]))
        root[self.lower] = self.model.typical_shock * noise[1 + errors :][: len(self.lower[0])]
        return np.exp(noise[0]), np.exp(2 * noise[-1]) * self.model.has_volatile, root

    def _follow_indicators(self) -> None:
        """Where an indicator is seen, u is what its centre and f leave."""
        left = self.indicators - self.means[self.centres] - self.parts[:, :1] * self.means[self.loadings]
        self.parts[:, 1:] = np.where(self.is_seen, left, self.parts[:, 1:])

    def _explained(self) -> np.ndarray:
        """g less w."""
        return self.means[0] + self.parts @ np.append(self.means[1], self.effect)

    def _precisions(self, calm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal and the off-diagonal of each part's tridiagonal precision. `calm` weighs the months."""
        weights = calm[:, None] / self.sd**2
        diagonal = weights + np.vstack([self.rho**2 * weights[1:], 0 * self.rho])
        diagonal[0] -= self.rho**2 * weights[0]  # The first month is stationary.
        return diagonal, -self.rho * weights[1:]

    def sweep(self, is_adapting: bool) -> None:
        white_sd, extra, root = self._unpack(self.noise)
        calm, factor = 1 / (1 + extra * self.is_volatile), self.quarters.factor(white_sd, extra, root @ root.T)
        precisions = self._precisions(calm)
        self._draw_factor(*precisions, calm / white_sd**2)
        self._draw_missing(*precisions, calm / white_sd**2)
        self._draw_means(*precisions, factor)
        self._draw_effects(factor)
        if self.model.has_factor:
            self._move_factor(precisions[0][:, 0], precisions[1][:, 0])
        self._draw_dynamics(calm)
        self._walk_noise(is_adapting)
        self._draw_growth()

    def _draw_factor(self, diagonal: np.ndarray, off: np.ndarray, white_precision: np.ndarray) -> None:
        slopes = np.column_stack([np.ones(len(self.parts)), -self.means[self.loadings] * self.is_seen])  # Of the parts.
        on_growth = slopes @ np.append(self.means[1], self.effect)
        linear = on_growth * white_precision * (self.growth - self._explained())
        linear -= (slopes * _times_tridiagonal(diagonal, off, self.parts)).sum(axis=1)
        own_diagonal = (slopes**2 * diagonal).sum(axis=1) + on_growth**2 * white_precision
        change = _draw_tridiagonal(own_diagonal, (slopes[1:] * slopes[:-1] * off).sum(axis=1), linear, self.rng)
        self.parts += slopes * change[:, None]

    def _draw_missing(self, diagonal: np.ndarray, off: np.ndarray, white_precision: np.ndarray) -> None:
        slopes, white = _times_tridiagonal(diagonal, off, self.parts), self.growth - self._explained()
        for i, effect in enumerate(self.effect, 1):
            months = np.flatnonzero(~self.is_seen[:, i - 1])
            change = _draw_tridiagonal(
                diagonal[months, i] + effect**2 * white_precision[months],
                off[months[:-1], i] * (np.diff(months) == 1),
                effect * (white_precision * white)[months] - slopes[months, i],
                self.rng,
            )
            self.parts[months, i] += change
            white[months] -= effect * change

    def _regress(self, current: np.ndarray, prior: np.ndarray, precision: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """`linear` is the log-likelihood's slope at the current values."""
        precision = precision + np.diag(prior[1] ** -2.0)
        return current + steps.draw_normal(precision, linear + (prior[0] - current) / prior[1] ** 2, self.rng)

    def _quarterly_regression(self, regressors: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = np.column_stack([self.quarters.sums @ regressors, self._residuals()])
        whitened = self.quarters.whiten(factor, columns)
        products = whitened.T @ whitened
        return products[:-1, :-1], products[:-1, -1]

    def _residuals(self) -> np.ndarray:
        return self.quarters.values - self.quarters.sums @ self._explained()

    def _draw_means(self, diagonal: np.ndarray, off: np.ndarray, factor: np.ndarray) -> None:
        """Given the effects, everything is linear in these."""
        common = np.column_stack([np.ones(len(self.parts)), self.parts[:, 0] * self.model.has_factor])
        taken = np.hstack([self.is_seen * column[:, None] for column in common.T])  # From u, by each unit of these.
        precision, linear = self._quarterly_regression(np.hstack([common, -np.tile(self.effect, 2) * taken]), factor)
        weighted = _times_tridiagonal(np.tile(diagonal[:, 1:], 2), np.tile(off[:, 1:], 2), taken)
        precision[2:, 2:] += (taken.T @ weighted) * np.tile(np.eye(len(self.effect)), (2, 2))
        linear[2:] += (weighted * np.tile(self.parts[:, 1:], 2)).sum(axis=0)
        means = self._regress(self.means, self.means_prior, precision, linear)
        means[self.of_factor] *= self.model.has_factor
        if means[self.loadings[0]] < 0:  # f turns over, as far as priors that are not symmetric allow it.
            turned = means.copy()
            turned[self.of_factor] *= -1
            gain = steps.normal_prior(turned, self.means_prior) - steps.normal_prior(means, self.means_prior)
            if not steps.accepts(gain, self.rng):
                return
            means, self.parts[:, 0] = turned, -self.parts[:, 0]
        self.means = means
        self._follow_indicators()

    def _draw_effects(self, factor: np.ndarray) -> None:
        regressors = np.column_stack([np.ones(len(self.parts)), self.parts])
        regressors[:, 1] *= self.model.has_factor
        current = np.append(self.means[:2], self.effect)
        drawn = self._regress(current, self.effect_prior, *self._quarterly_regression(regressors, factor))
        self.means[:2], self.effect = drawn[:2] * [1, self.model.has_factor], drawn[2:]

    def _move_factor(self, diagonal: np.ndarray, off: np.ndarray) -> None:
        """Shifts f, then stretches it, with its coefficients making up for that. Only the priors notice."""
        f, of_level = self.parts[:, 0], np.append(0, self.centres)

        def height(f: np.ndarray, means: np.ndarray) -> float:
            return steps.normal_prior(means, self.means_prior) - f @ _times_tridiagonal(diagonal, off, f) / 2

        shift, shifted = self.rng.normal(0, 2.4 / np.sqrt(diagonal.sum() + 2 * off.sum() + 1)), self.means.copy()
        shifted[of_level] -= shift * self.means[self.of_factor]
        if steps.accepts(height(f + shift, shifted) - height(f, self.means), self.rng):
            f, self.means = f + shift, shifted
        stretch, stretched = np.exp(self.rng.normal(0, 1.7 / np.sqrt(len(f)))), self.means.copy()
        stretched[self.of_factor] /= stretch
        jacobian = (len(f) - len(self.of_factor)) * np.log(stretch)
        if steps.accepts(height(stretch * f, stretched) - height(f, self.means) + jacobian, self.rng):
            f, self.means = stretch * f, stretched
        self.parts[:, 0] = f

    def _draw_dynamics(self, calm: np.ndarray) -> None:
        """A random walk in every part's persistence and sd at once, since they are independent."""
        now, before, months = self.parts[1:], self.parts[:-1], len(self.parts)
        squares, products, lagged = (calm[1:] @ values for values in (now**2, now * before, before**2))

        def heights(rho: np.ndarray, log_sd: np.ndarray) -> np.ndarray:
            left = np.maximum(1 - rho**2, 1e-300)
            shocks = squares - 2 * rho * products + rho**2 * lagged + left * self.parts[0] ** 2
            scores = (np.array([rho, log_sd]) - [self.rho_prior[0], self.log_sd_prior[0]]) ** 2
            priors = scores[0] / self.rho_prior[1] ** 2 + scores[1] / self.log_sd_prior[1] ** 2
            return (np.log(left) - shocks * np.exp(-2 * log_sd) - priors) / 2 - months * log_sd

        point = np.array([self.rho, np.log(self.sd)])
        height = heights(*point)
        for _ in range(_AR_STEPS):
            proposal = point + 1.2 / np.sqrt(months) * self.rng.standard_normal(point.shape)
            proposal[1, 0] = 0  # f's shock has variance 1.
            proposed = np.where(np.abs(proposal[0]) < 1, heights(*proposal), -np.inf)
            is_accepted = proposed - height > -self.rng.standard_exponential(len(height))
            point, height = np.where(is_accepted, proposal, point), np.where(is_accepted, proposed, height)
        self.rho, self.sd = point[0], np.exp(point[1])

    def _walk_noise(self, is_adapting: bool) -> None:
        residuals, priors, (df, scale) = self._residuals(), self.model.priors, self.model.wishart
        volatile_shocks = ((self.parts[1:] - self.rho * self.parts[:-1]) / self.sd)[self.is_volatile[1:]]

        def log_density(noise: np.ndarray) -> float:
            white_sd, extra, root = self._unpack(noise)
            total = float(priors["sd[truth]"].log_density(white_sd))
            try:
                factor = self.quarters.factor(white_sd, extra, root @ root.T)
                if root.size:  # An inverse Wishart, and the Jacobian of its Cholesky factor.
                    inverse, log_determinant = invert(root @ root.T)
                    total -= ((df + len(root) + 1) * log_determinant + (inverse * scale).sum()) / 2
                    total += np.arange(len(root) + 1, 1, -1) @ noise[1 : 1 + len(root)]
            except np.linalg.LinAlgError:
                return -np.inf
            if self.model.has_volatile:
                total += priors["volatile_sd"].log_density(np.sqrt(extra))
                total -= (volatile_shocks.size * np.log1p(extra) + (volatile_shocks**2).sum() / (1 + extra)) / 2
            return total - np.log(factor[0]).sum() - (self.quarters.whiten(factor, residuals) ** 2).sum() / 2

        self.noise = self.walk.move(self.noise, log_density, self.rng, is_adapting)

    def _draw_growth(self) -> None:
        white_sd, extra, root = self._unpack(self.noise)
        variances, error_cov = white_sd**2 * (1 + extra * self.is_volatile), root @ root.T
        factor = self.quarters.factor(white_sd, extra, error_cov)
        white = self.quarters.draw_white(self._residuals(), factor, variances, error_cov, self.rng)
        self.growth = self._explained() + white

    def state(self) -> Draws:
        white_sd, extra, root = self._unpack(self.noise)
        three_months = np.convolve(self.growth, QUARTER_WEIGHTS)[: len(self.growth)]
        return {
            "mu": self.means[0],
            "factor_rho": self.rho[: int(self.model.has_factor)],
            "factor_effect": self.means[1],
            "centre": self.means[self.centres],
            "loading": self.means[self.loadings],
            "rho": self.rho[1:],
            "own_sd": self.sd[1:],
            "effect": self.effect,
            "white_sd": np.array(white_sd),
            "error_cov": root @ root.T if root.size else np.zeros(0),
            "volatile_sd": np.sqrt([extra] * self.model.has_volatile),
            "truth": np.array([self.growth, three_months])[:, LEAD:],
        }


CHAIN = MonthlyGibbs
