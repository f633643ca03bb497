/*
 * GDPplus (Aruoba, Diebold, Nalewaik, Schorfheide and Song): several measures of one AR(1) growth rate.
 * The variants differ in which entries of omega, the covariance of (shock to truth, errors), are free.
 */
functions {
#include functions/patterns.stan
#include functions/scalar_filter.stan

  /**
   * U D U' with U unit lower triangular, which is positive definite for any slopes.
   * Where a covariance is not free, U takes the value that makes it zero.
   */
  matrix patterned_covariance(vector D, vector slopes, array[,] int is_free) {
    int n = rows(D);
    int next = 1;
    matrix[n, n] U = identity_matrix(n);
    for (i in 2:n) {
      for (j in 1:(i - 1)) {
        if (is_free[i, j]) {
          U[i, j] = slopes[next];
          next += 1;
        } else {
          for (k in 1:(j - 1)) U[i, j] -= U[i, k] * U[j, k] * D[k] / D[j];
        }
      }
    }
    return multiply_lower_tri_self_transpose(diag_post_multiply(U, sqrt(D)));
  }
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

  int<lower=1> R;                                     // regimes
  array[T] int<lower=1, upper=R> regime;
  array[R] int<lower=0, upper=1> is_volatile;
  array[R] vector<lower=0>[M + 1] era_scale;          // known factors on the standard deviations

  vector[M + 1] typical_mean;                         // the sampler's units; not priors
  vector<lower=0>[M + 1] typical_sd;

  int<lower=0, upper=1> use_priors;
  vector[2] mu_prior;                                 // normal: mean and sd
  vector[2] rho_prior;
  vector[2] intercept_prior;
  vector[2] loading_prior;
  vector[2] volatile_prior;                           // lognormal: median and sd of the log
  array[M + 1] int<lower=0, upper=1> is_inverse_gamma;
  array[M + 1] vector[2] variance_prior;              // shape and scale, or a lognormal on the sd
  array[M + 1, M + 1] vector[2] covariance_prior;     // normal
}
transformed data {
  matrix[T, M] y = observed_values(T, M, period, series, value);
  array[T, M] int seen = observed_cells(T, M, period, series);
  array[sum(stretch_flags(seen, regime))] int starts = positions(stretch_flags(seen, regime));
  int has_zeta = zeta > 0;
  int has_volatile = max(is_volatile);
  real rho_limit = zeta > 1 ? inv_sqrt(zeta) : 1;     // beyond it, no omega has this zeta
  int n_free = 0;
  vector[M + 1] free_below = rep_vector(0, M + 1);
  for (i in 2:(M + 1)) {
    for (j in 1:(i - 1)) {
      n_free += is_free[i, j];
      if (!(has_zeta && i == 2)) free_below[j] += is_free[i, j];
    }
  }
}
parameters {
  real<offset=typical_mean[1], multiplier=typical_sd[1]> mu;
  real<lower=-rho_limit, upper=rho_limit> rho;
  vector<lower=0>[M + 1 - has_zeta] pivots;
  vector[n_free - has_zeta] slopes;
  vector<lower=0, upper=1>[has_zeta] zeta_position;   // where sd(e_1) / sd(g) lies in its possible range
  vector<offset=typical_mean[M + 1], multiplier=typical_sd[M + 1]>[has_indicator] indicator_mean;
  vector<multiplier=typical_sd[M + 1] / typical_sd[1]>[has_indicator] loading;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[has_indicator] intercept;
  matrix[M + 1, M + 1] omega;
  real log_jacobian;  // of the map from pivots and slopes to omega's free entries
  vector[M] centre = rep_vector(mu, M);
  vector[M] loadings = rep_vector(1, M);
  array[R] matrix[M + 1, M + 1] regime_omega;
  real log_likelihood;

  if (has_zeta) {
    real kappa = (1 / zeta - 1) / (1 - square(rho));
    real lowest = zeta < 1 ? sqrt(1 + kappa) - 1 : 1 - sqrt(1 + kappa);
    real width = 1 + sqrt(1 + kappa) - lowest;
    real ratio = lowest + width * zeta_position[1];
    real slope = (kappa - square(ratio)) / 2;
    vector[M + 1] D = append_row([pivots[1], pivots[1] * (square(ratio) - square(slope))]', pivots[2:M]);
    omega = patterned_covariance(D, append_row(slope, slopes), is_free);
    log_jacobian = dot_product(free_below, log(D)) + log(ratio * pivots[1] * width);
  } else {
    omega = patterned_covariance(pivots, slopes, is_free);
    log_jacobian = dot_product(free_below, log(pivots));
  }
  omega = quad_form_diag(omega, typical_sd);

  if (has_indicator) {
    centre[M] = indicator_mean[1];
    loadings[M] = loading[1];
    intercept[1] = indicator_mean[1] - loading[1] * mu;
  }
  for (r in 1:R) {
    regime_omega[r] = quad_form_diag(omega, era_scale[r]);
    if (is_volatile[r]) regime_omega[r, 1, 1] += square(volatile_sd[1]);
  }
  log_likelihood = scalar_log_likelihood(y, seen, starts, regime, centre, loadings, rho,
                                         omega[1, 1] / (1 - square(rho)), regime_omega);
}
model {
  target += log_likelihood;
  if (use_priors) {
    mu ~ normal(mu_prior[1], mu_prior[2]);
    rho ~ normal(rho_prior[1], rho_prior[2]);
    loading ~ normal(loading_prior[1], loading_prior[2]);
    volatile_sd ~ lognormal(log(volatile_prior[1]), volatile_prior[2]);
    target += normal_lpdf(intercept | intercept_prior[1], intercept_prior[2]) + log_jacobian;
    for (i in 1:(M + 1)) {
      if (is_inverse_gamma[i]) {
        target += inv_gamma_lupdf(omega[i, i] | variance_prior[i, 1], variance_prior[i, 2]);
      } else {
        target += lognormal_lupdf(omega[i, i] | 2 * log(variance_prior[i, 1]), 2 * variance_prior[i, 2]);
      }
      for (j in 1:(i - 1)) {
        if (is_free[i, j] && !(has_zeta && i == 2)) {
          target += normal_lupdf(omega[i, j] | covariance_prior[i, j, 1], covariance_prior[i, j, 2]);
        }
      }
    }
  }
}
generated quantities {
  vector[T] truth = mu + scalar_path_rng(y, seen, starts, regime, centre, loadings, rho,
                                         omega[1, 1] / (1 - square(rho)), regime_omega);
}
