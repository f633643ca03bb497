/*
 * GDPplus (Aruoba, Diebold, Nalewaik, Schorfheide and Song): several measures of one AR(1) growth rate.
 * The variants differ in which entries of omega, the covariance of (shock to truth, errors), are free.
 * The priors are on mu, rho and those entries. The sampler moves in other coordinates, with their Jacobian.
 */
functions {
#include functions/patterns.stan
#include functions/scalar_filter.stan
#include functions/gdpplus_omega.stan
#include functions/volatility.stan
}
data {
  int<lower=1> T;  // periods
  int<lower=1> M;  // measures, then the indicator if there is one
  int<lower=0> N;  // observations
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=M> series;
  vector[N] value;

  int<lower=0, upper=1> has_indicator;
  real<lower=0> zeta;                                 // 0 for no restriction
  array[M + 1, M + 1] int<lower=0, upper=1> is_free;  // which covariances are not zero

  int<lower=1> R;                                     // kinds of period: each era's ordinary and volatile ones
  array[T] int<lower=1> regime;                       // the kind, plus R for each earlier span of volatility
  array[R] int<lower=0, upper=1> is_volatile;
  array[R] vector<lower=0>[M + 1] era_scale;          // known factors on the standard deviations

  vector[M + 1] typical_mean;                         // the sampler's units; not priors
  vector<lower=0>[M + 1] typical_sd;

  int<lower=0, upper=1> use_priors;
  vector[2] mu_prior;                                 // normal: mean and sd
  vector[2] rho_prior;
  vector[2] intercept_prior;
  vector[2] loading_prior;
  // Lognormals (median, sd of the log): of the volatile shock's sd, and with several spans, of each path's step sd.
  vector[2 + 2 * (max(regime) > R) * (2 - is_free[2, 1])] volatile_prior;
  array[M + 1] int<lower=0, upper=1> is_inverse_gamma;
  array[M + 1] vector[2] variance_prior;              // shape and scale, or a lognormal on the sd
  array[M + 1, M + 1] vector[2] covariance_prior;     // normal
}
transformed data {
  matrix[T, M] y = observed_values(T, M, period, series, value);
  array[T, M] int seen = observed_cells(T, M, period, series);
  array[sum(stretch_flags(seen, regime))] int starts = positions(stretch_flags(seen, regime));
  array[size(starts) - 1] matrix[M + 1, M + 1] squares = stretch_squares(y, starts);
  matrix[(M + 1) * (M + 3), T] lags = stretch_lags(y, starts);
  int P = rows(volatile_prior) %/% 2 - 1;             // paths of stochastic volatility
  int S = (max(regime) - 1) %/% R + 1;                // spans, in each of which they are constant
  int has_zeta = zeta > 0;
  int has_volatile = max(is_volatile);
  real rho_limit = zeta > 1 ? inv_sqrt(zeta) : 1;     // beyond it, no omega has this zeta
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
  int is_block = !has_zeta && !has_indicator && slopes_below[1] == 0 && 2 * n_slopes == M * (M - 1);
  matrix[M + 1, M + 1] basis = diag_pre_multiply(typical_sd, is_block ? errors_from_gaps(M) : identity_matrix(M + 1));
  real unit = is_block ? 2 / sqrt(T) : 1;             // about the posterior sd of what the data identify
}
parameters {
  real<offset=typical_mean[1], multiplier=unit * typical_sd[1]> mu;
  real<multiplier=unit / 2> response;                 // unpack_coordinates says what these stand for
  vector<multiplier=unit>[M + 1 - has_zeta - is_block] log_variances;
  vector[is_block] noise_position;
  vector<lower=0, upper=1>[has_zeta] zeta_position;
  vector<multiplier=unit>[n_slopes] slopes;           // for patterned_covariance
  vector<offset=typical_mean[M + 1], multiplier=typical_sd[M + 1]>[has_indicator] indicator_mean;
  vector<multiplier=typical_sd[M + 1] / typical_sd[1]>[has_indicator] loading;
  vector<lower=0>[has_volatile] volatile_sd;
  vector<lower=0>[P] volatility_step;
  vector[P * (S - 1)] standard_steps;
}
transformed parameters {
  real rho;
  matrix[M + 1, M + 1] omega;
  vector[has_indicator] intercept;
  real log_jacobian;                                  // of the map to rho and omega's free entries
  matrix[P, S] log_variance = log_variance_paths(to_matrix(standard_steps, P, S - 1), volatility_step);
  real log_likelihood;
  {
    vector[M + 4] unpacked = unpack_coordinates(response, log_variances, noise_position, zeta_position,
                                                zeta, rho_limit, T);
    vector[M + 1] pivots = unpacked[4:(M + 4)];
    rho = unpacked[1];
    log_jacobian = unpacked[2];
    for (i in 1:M) log_jacobian += slopes_below[i] * log(pivots[i]);
    omega = patterned_covariance(pivots, has_zeta ? append_row(unpacked[3], slopes) : slopes, is_free, basis);
  }
  if (has_indicator) intercept[1] = indicator_mean[1] - loading[1] * mu;
  log_likelihood = scalar_log_likelihood(
    squares, lags, seen, starts, regime, by_series(M, mu, indicator_mean), by_series(M, 1.0, loading), rho,
    variance_at_start(rho, omega[1, 1], log_variance),
    regime_omegas(omega, era_scale, log_variance, is_volatile, volatile_sd));
}
model {
  target += log_likelihood;
  if (use_priors) {
    target += log_jacobian + omega_log_prior(omega, has_prior, is_inverse_gamma, variance_prior, covariance_prior);
    target += normal_lpdf(mu | mu_prior[1], mu_prior[2]) + normal_lpdf(rho | rho_prior[1], rho_prior[2]);
    if (has_indicator) {
      target += normal_lpdf(intercept[1] | intercept_prior[1], intercept_prior[2]);
      target += normal_lpdf(loading[1] | loading_prior[1], loading_prior[2]);
    }
    if (has_volatile) target += lognormal_lpdf(volatile_sd[1] | log(volatile_prior[1]), volatile_prior[2]);
    target += volatility_log_prior(standard_steps, volatility_step, tail(volatile_prior, 2 * P));
  }
}
generated quantities {
  vector[T] truth = mu + scalar_path_rng(
    y, seen, starts, regime, by_series(M, mu, indicator_mean), by_series(M, 1.0, loading), rho,
    variance_at_start(rho, omega[1, 1], log_variance),
    regime_omegas(omega, era_scale, log_variance, is_volatile, volatile_sd));
}
