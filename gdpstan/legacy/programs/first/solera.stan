/*
 * GDP solera (Almuzara, Amengual, Fiorentini and Sentana): 100 x log levels, every release of every measure.
 * An observation is the level of its benchmark version plus the error of its row.
 * The state is (last period's levels, growth, errors).
 */
functions {
#include functions/state_space.stan
#include functions/kalman_likelihood.stan
#include functions/simulation_smoother.stan

  /**
   * The covariance with Bartlett factor A: scale_factor (A'A)^-1 scale_factor'. An inverse Wishart prior
   * makes A's entries independent, and the data keep them close to normal, which suits HMC.
   */
  matrix bartlett_covariance(vector diagonal_entries, vector lower_entries, int start, matrix scale_factor) {
    int n = rows(diagonal_entries);
    int next = start;
    matrix[n, n] A = diag_matrix(diagonal_entries);
    for (i in 2:n) {
      A[i, 1:(i - 1)] = segment(lower_entries, next, i - 1)';
      next += i - 1;
    }
    return tcrossprod(mdivide_right_tri_low(scale_factor, A));
  }

  /** Put the covariance of (growth, errors) below that of the C levels. */
  matrix with_levels(int C, real level_variance, matrix rest) {
    int n = C + rows(rest);
    matrix[n, n] whole = rep_matrix(0, n, n);
    whole[(C + 1):n, (C + 1):n] = rest;
    for (c in 1:C) whole[c, c] = level_variance;
    return whole;
  }

  vector state_intercept(vector mu, vector rho) {
    int C = rows(mu);
    return append_row(append_row(rep_vector(0, C), mu .* (1 - rho[1:C])), rep_vector(0, rows(rho) - C));
  }

  /** The shocks' covariance in ordinary periods and, if there are any, in volatile ones. */
  array[] matrix state_shocks(int C, matrix sigma, vector volatile_sd) {
    int n = C + rows(sigma);
    array[1 + rows(volatile_sd)] matrix[n, n] shocks;
    shocks[1] = with_levels(C, 0, sigma);
    if (rows(volatile_sd)) {
      shocks[2] = shocks[1];
      shocks[2, (C + 1):(2 * C), (C + 1):(2 * C)] = sigma[1:C, 1:C] + square(volatile_sd[1]);
    }
    return shocks;
  }
}
data {
  int<lower=2> T;  // periods
  int<lower=1> C;  // versions, newest first
  int<lower=1> M;  // rows: a measure and a release, grouped by measure
  int<lower=0> N;  // observations, sorted by period
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=M> series;
  array[N] int<lower=1, upper=C> version;
  vector[N] value;

  int<lower=2> B;                           // blocks of shocks: the versions, then each measure's rows
  array[B] int<lower=1> block_size;
  array[C + M] int<lower=1> factor_order;   // within each block; it affects the sampler's speed only
  int<lower=0, upper=1> has_volatile;
  array[T] int<lower=1, upper=2> regime;    // 2 in volatile periods
  vector[C] first_level;                    // the centre of the level before the first period
  real<lower=0> first_level_variance;

  int<lower=0, upper=1> use_priors;
  array[2] vector[C] mu_prior;              // normal: means and sds
  array[2] vector[C + M] rho_prior;
  vector<lower=0>[B] wishart_df;
  matrix[C + M, C + M] wishart_scale;       // block diagonal
  vector[2] volatile_prior;                 // lognormal: median and sd of the log
}
transformed data {
  int n = 2 * C + M;
  array[T] int counts = period_counts(T, period);
  array[N, 3] int terms;
  matrix[C + M, C + M] scale_factor = cholesky_decompose(wishart_scale[factor_order, factor_order]);
  array[B] int first;                       // where each block starts, in the shocks and in bartlett_lower
  array[B] int first_lower;
  int n_lower = 0;
  vector[C + M] diagonal_df;

  for (i in 1:N) {
    terms[i, 1] = version[i];
    terms[i, 2] = C + version[i];
    terms[i, 3] = 2 * C + series[i];
  }
  for (b in 1:B) {
    first[b] = 1 + sum(head(block_size, b - 1));
    first_lower[b] = n_lower + 1;
    n_lower += (block_size[b] * (block_size[b] - 1)) %/% 2;
    for (j in 1:block_size[b]) diagonal_df[first[b] + j - 1] = wishart_df[b] - block_size[b] + j;
  }
}
parameters {
  vector[C] mu;
  vector<lower=-1, upper=1>[C + M] rho;     // of growth, then of the errors
  vector<lower=0>[C + M] bartlett_diagonal;
  vector[n_lower] bartlett_lower;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  matrix[C + M, C + M] sigma = rep_matrix(0, C + M, C + M);
  for (b in 1:B) {
    int k = block_size[b];
    int last = first[b] + k - 1;
    array[k] int members = factor_order[first[b]:last];
    sigma[members, members] = bartlett_covariance(
      bartlett_diagonal[first[b]:last], bartlett_lower, first_lower[b], scale_factor[first[b]:last, first[b]:last]);
  }
}
model {
  target += kalman_log_likelihood(
    value, counts, terms, regime, C, append_row(rep_vector(1, C), rho), state_intercept(mu, rho),
    state_shocks(C, sigma, volatile_sd), append_row(append_row(first_level, mu), rep_vector(0, M)),
    with_levels(C, first_level_variance, stationary_covariance(rho, sigma)));
  if (use_priors) {
    mu ~ normal(mu_prior[1], mu_prior[2]);
    rho ~ normal(rho_prior[1], rho_prior[2]);
    bartlett_lower ~ std_normal();
    target += dot_product(diagonal_df - 1, log(bartlett_diagonal)) - 0.5 * dot_self(bartlett_diagonal);  // chi
    volatile_sd ~ lognormal(log(volatile_prior[1]), volatile_prior[2]);
  }
}
generated quantities {
  real log_likelihood;
  matrix[C, T] truth;  // each version's level
  {
    vector[n] persistence = append_row(rep_vector(1, C), rho);
    vector[n] intercept = state_intercept(mu, rho);
    array[1 + has_volatile] matrix[n, n] shocks = state_shocks(C, sigma, volatile_sd);
    vector[n] start_mean = append_row(append_row(first_level, mu), rep_vector(0, M));
    matrix[n, n] start_cov = with_levels(C, first_level_variance, stationary_covariance(rho, sigma));
    matrix[n, T] states = states_rng(value, counts, terms, regime, C, persistence, intercept, shocks,
                                     start_mean, start_cov);
    truth = states[1:C] + states[(C + 1):(2 * C)];
    log_likelihood = kalman_log_likelihood(value, counts, terms, regime, C, persistence, intercept, shocks,
                                           start_mean, start_cov);
  }
}
