/*
 * GDPplus (Aruoba, Diebold, Nalewaik, Schorfheide and Song): several measures of one growth rate x.
 *
 *   x_t - mu = rho (x_{t-1} - mu) + g_t          true growth, from a stationary start
 *   y_{i,t} = x_t + e_{i,t}                      measure i
 *   u_t = intercept + loading x_t + e_{u,t}      the indicator, if there is one
 *   (g_t, e_t) ~ N(0, omega)
 *
 * The variants differ in which entries of omega are free. Margins of error scale the errors by era, stochastic
 * volatility scales omega by span, and in a volatile period x has a further shock, N(0, volatile_sd^2).
 *
 * The priors are on mu, rho and omega's entries. The sampler moves in other coordinates, with their Jacobian.
 * True growth is integrated out, and drawn afterwards.
 */
functions {
#include functions/patterns.stan
#include functions/scalar_filter.stan
#include functions/gdpplus_omega.stan
#include functions/volatility.stan
}
data {
  int<lower=1> T;                                     // periods
  int<lower=1> M;                                     // measures, then the indicator if there is one
  int<lower=0> N;                                     // observations
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=M> series;
  vector[N] value;

  // Switches.
  int<lower=0, upper=1> use_priors;                   // 0 for maximum likelihood
  int<lower=0, upper=1> is_block;                     // the errors covary with each other, and not with g
  int<lower=0, upper=1> has_zeta;                     // var(x) / var(first measure) is fixed
  int<lower=0, upper=1> has_indicator;
  int<lower=0, upper=1> has_volatile;                 // some periods have the further shock
  int<lower=0, upper=2> n_volatility_paths;           // 0: constant; 1: for all of omega; 2: for g, and for e

  real<lower=0> zeta;                                 // that ratio, if it is fixed
  array[M + 1, M + 1] int<lower=0, upper=1> is_free;  // below the diagonal: the covariances that are not zero

  // Periods of one regime have the same covariance.
  int<lower=1> n_regimes;
  int<lower=1> n_spans;                               // in each of which volatility is constant
  array[T] int<lower=1, upper=n_regimes> regime;
  array[n_regimes] int<lower=1, upper=n_spans> span;
  array[n_regimes] int<lower=0, upper=1> is_volatile;
  array[n_regimes] vector<lower=0>[M + 1] era_scale;  // known factors on the sds of (g, e)

  // The sampler's units, for x and then each series. They are not priors.
  vector[M + 1] typical_mean;
  vector<lower=0>[M + 1] typical_sd;

  // Normal priors: the mean and the sd.
  vector[2] mu_prior;
  vector[2] rho_prior;
  array[2] vector[has_indicator] intercept_prior;
  array[2] vector[has_indicator] loading_prior;
  array[M + 1, M + 1] vector[2] covariance_prior;
  // Lognormal priors: the median, and the sd of the log.
  array[2] vector[has_volatile] volatile_sd_prior;
  array[2] vector[n_volatility_paths] volatility_step_prior;
  // A lognormal on the sd, or else an inverse gamma's shape and scale.
  array[M + 1] vector[2] variance_prior;
  array[M + 1] int<lower=0, upper=1> is_inverse_gamma;
}
transformed data {
  // The data as the filter takes them.
  matrix[T, M] y = observed_values(T, M, period, series, value);
  array[T, M] int seen = observed_cells(T, M, period, series);
  array[sum(stretch_flags(seen, regime))] int starts = positions(stretch_flags(seen, regime));
  array[size(starts) - 1] matrix[M + 1, M + 1] squares = stretch_squares(y, starts);
  matrix[(M + 1) * (M + 3), T] lags = stretch_lags(y, starts);

  // omega is basis U D U' basis', where D holds the pivots and U the slopes: see patterned_covariance.
  matrix[M + 1, M + 1] basis = diag_pre_multiply(typical_sd, is_block ? errors_from_gaps(M) : identity_matrix(M + 1));
  array[M + 1, M + 1] int has_prior;                  // the covariances that are neither zero nor set by zeta
  int n_slopes = 0;
  vector[M + 1] slopes_below = rep_vector(0, M + 1);  // each pivot's power in the Jacobian
  for (i in 1:(M + 1)) {
    for (j in 1:(M + 1)) {
      has_prior[i, j] = j < i && is_free[i, j] && !(has_zeta && i == 2);
      n_slopes += has_prior[i, j];
      slopes_below[j] += has_prior[i, j];
    }
  }

  real rho_limit = has_zeta && zeta > 1 ? inv_sqrt(zeta) : 1;  // beyond it, no omega has this zeta
  real unit = is_block ? 2 / sqrt(T) : 1;             // about the posterior sd of what the data identify
}
parameters {
  real<offset=typical_mean[1], multiplier=unit * typical_sd[1]> mu;
  real<multiplier=unit / 2> response;                 // sets rho
  // The logs of the pivots that are free. In the block model, the first is that of the forecast variance.
  vector<multiplier=unit>[M + 1 - has_zeta - is_block] log_variances;
  vector[is_block] noise_position;                    // see block_dynamics
  vector<lower=0, upper=1>[has_zeta] zeta_position;   // see error_at_zeta
  vector<multiplier=unit>[n_slopes] slopes;
  vector<offset=typical_mean[M + 1], multiplier=typical_sd[M + 1]>[has_indicator] indicator_mean;
  vector<multiplier=typical_sd[M + 1] / typical_sd[1]>[has_indicator] loading;
  vector<lower=0>[has_volatile] volatile_sd;
  vector<lower=0>[n_volatility_paths] volatility_step;
  vector[n_volatility_paths * (n_spans - 1)] standard_steps;
}
transformed parameters {
  real rho;
  matrix[M + 1, M + 1] omega;
  vector[has_indicator] intercept;
  matrix[n_volatility_paths, n_spans] log_variance;
  real log_jacobian = sum(log_variances);             // of the map to rho and omega's free entries
  real log_likelihood;
  {
    vector[M + 1] pivots;
    vector[has_zeta] zeta_slope;
    pivots[1] = exp(log_variances[1]);
    for (i in 2:rows(log_variances)) pivots[i + has_zeta] = exp(log_variances[i]);

    if (is_block) {
      vector[4] dynamics = block_dynamics(response, pivots[1], noise_position[1], T);
      rho = dynamics[1];
      pivots[1] = dynamics[2];
      pivots[M + 1] = dynamics[3];
      log_jacobian += dynamics[4];
    } else {
      rho = rho_limit * tanh(response);
      log_jacobian += log1m(square(rho / rho_limit));
    }
    if (has_zeta) {
      vector[3] first_error = error_at_zeta(zeta, rho, zeta_position[1]);
      zeta_slope[1] = first_error[1];
      pivots[2] = pivots[1] * first_error[2];
      log_jacobian += log(pivots[1] * first_error[3]);
    }

    omega = patterned_covariance(pivots, append_row(zeta_slope, slopes), is_free, basis);
    for (i in 1:M) log_jacobian += slopes_below[i] * log(pivots[i]);
  }
  if (has_indicator) intercept[1] = indicator_mean[1] - loading[1] * mu;
  log_variance = log_variance_paths(to_matrix(standard_steps, n_volatility_paths, n_spans - 1), volatility_step);
  log_likelihood = scalar_log_likelihood(
    squares, lags, seen, starts, regime, by_series(M, mu, indicator_mean), by_series(M, 1.0, loading), rho,
    variance_at_start(rho, omega[1, 1], log_variance),
    regime_omegas(omega, era_scale, log_variance, span, is_volatile, volatile_sd));
}
model {
  target += log_likelihood;
  if (use_priors) {
    target += log_jacobian;
    target += normal_lpdf(mu | mu_prior[1], mu_prior[2]);
    target += normal_lpdf(rho | rho_prior[1], rho_prior[2]);
    target += omega_log_prior(omega, has_prior, is_inverse_gamma, variance_prior, covariance_prior);
    if (has_indicator) {
      target += normal_lpdf(intercept[1] | intercept_prior[1, 1], intercept_prior[2, 1]);
      target += normal_lpdf(loading[1] | loading_prior[1, 1], loading_prior[2, 1]);
    }
    if (has_volatile) target += lognormal_lpdf(volatile_sd[1] | log(volatile_sd_prior[1, 1]), volatile_sd_prior[2, 1]);
    target += volatility_log_prior(standard_steps, volatility_step, volatility_step_prior);
  }
}
generated quantities {
  vector[T] truth = mu + scalar_path_rng(
    y, seen, starts, regime, by_series(M, mu, indicator_mean), by_series(M, 1.0, loading), rho,
    variance_at_start(rho, omega[1, 1], log_variance),
    regime_omegas(omega, era_scale, log_variance, span, is_volatile, volatile_sd));
}
