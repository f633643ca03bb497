/*
 * Historical components (Geisler Mesevage): GDP from sector indices that are recorded with errors.
 *
 *   c_{k,t} - mu_k = rho_k (c_{k,t-1} - mu_k) + N(0, shock_sd_k^2)      sector k's true index, from a stationary start
 *   y_t = c_t + e_t,   e_t ~ N(0, D correlation D)                      the records; D holds the era's error sds
 *   gdp_t = the sum over k of share_k c_{k,t} / c_{k,benchmark}         chain-linked from one benchmark to the next
 *
 * In a volatile period all sectors have one further shock, N(0, volatile_sd^2). The shares are Dirichlet around the
 * stated ones, and the data say nothing of them.
 *
 * The state is (sectors, errors), in the form of functions/state_space.stan. It is integrated out, then drawn.
 */
functions {
#include functions/state_space.stan
#include functions/kalman.stan
#include functions/kalman_draws.stan
#include functions/components_system.stan
}
data {
  int<lower=2> T;                                // periods
  int<lower=1> K;                                // sectors
  int<lower=0> N;                                // observations, sorted by period
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=K> series;
  vector[N] value;

  // Switches.
  int<lower=0, upper=1> use_priors;              // 0 for maximum likelihood
  int<lower=0, upper=1> in_logs;                 // the values are 100 x log indices, and not the indices
  int<lower=0, upper=1> has_volatile;            // some periods have the further shock

  // The state's layout: sector k is at sectors_offset + k.
  int<lower=2> n_states;
  int<lower=0> sectors_offset;
  int<lower=0> errors_offset;

  // Each sector has an error sd for each of its margins. In an era, no sector's margin changes.
  int<lower=1> n_error_sds;
  int<lower=1> n_eras;
  array[n_eras, K] int<lower=1, upper=n_error_sds> sd_used;

  // Periods of one regime have the same shocks.
  int<lower=1> n_regimes;
  array[T] int<lower=1, upper=n_regimes> regime;
  array[n_regimes] int<lower=1, upper=n_eras> era;
  array[n_regimes] int<lower=0, upper=1> is_volatile;

  // Chain-linking.
  int<lower=1> n_benchmarks;
  array[n_benchmarks] int<lower=1, upper=T> benchmark;
  array[n_benchmarks] int<lower=1, upper=T> through;
  array[n_benchmarks] vector<lower=0>[K] stated_shares;
  vector<lower=0>[n_benchmarks] concentration;   // of the Dirichlet; 0 for exact shares
  int<lower=1, upper=T> base;                    // GDP is 100 here

  vector[K] typical_mean;                        // where the sampler measures mu from; not a prior

  // Normal priors: the means and the sds.
  array[2] vector[K] mu_prior;
  array[2] vector[K] rho_prior;
  // Lognormal priors: the medians, and the sds of the logs. Where that is 0, an error sd is fixed.
  array[2] vector[K] shock_sd_prior;
  array[2] vector[n_error_sds] error_sd_prior;
  array[2] vector[has_volatile] volatile_sd_prior;
  real<lower=0> correlation_shape;               // LKJ
}
transformed data {
  array[K] int sectors;                          // their places in the state
  array[K] int errors;
  matrix[K, n_states] Z = rep_matrix(0, K, n_states);  // a record is its sector plus its error
  matrix[n_states, n_states] persists = rep_matrix(0, n_states, n_states);
  vector[2 * K] Z_values = rep_vector(1, 2 * K);
  vector[N] zeros = rep_vector(0, N);            // for d and H
  int n_shocks = K + n_eras * K + has_volatile;
  int n_free = 0;
  array[n_error_sds] int free_sd;                // the first n_free are the error sds that are not fixed
  for (k in 1:K) {
    sectors[k] = sectors_offset + k;
    errors[k] = errors_offset + k;
    Z[k, sectors[k]] = 1;
    Z[k, errors[k]] = 1;
    persists[sectors[k], sectors[k]] = 1;
  }
  array[2 * K, 2] int Z_index = nonzero_index(Z);
  array[K, 2] int T_index = nonzero_index(persists);  // the transition's entries there are rho
  for (s in 1:n_error_sds) {
    if (error_sd_prior[2, s] > 0) {
      n_free += 1;
      free_sd[n_free] = s;
    }
  }
}
parameters {
  vector[K] mu_score;
  vector<lower=-1, upper=1>[K] rho;
  vector[K] shock_score;                         // the log of each sd, in the prior's standard units
  vector[n_free] error_score;
  cholesky_factor_corr[K] correlation_factor;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[K] shock_sd = shock_sd_prior[1] .* exp(shock_sd_prior[2] .* shock_score);
  // As rho nears 1 the data say less and less about mu. Measuring mu in its conditional sd avoids a funnel.
  vector[K] mu_scale = inv_sqrt(inv_square(mu_prior[2])
                                + (1 - square(rho) + (T - 1) * square(1 - rho)) ./ square(shock_sd));
  vector[K] mu = typical_mean + mu_scale .* mu_score;
  vector[n_error_sds] error_sd = error_sd_prior[1];
  matrix[K, K] correlation = multiply_lower_tri_self_transpose(correlation_factor);

  vector[n_states] intercept = rep_vector(0, n_states);
  vector[n_states] start_mean = rep_vector(0, n_states);
  matrix[n_states, n_states] start_cov = rep_matrix(0, n_states, n_states);
  matrix[n_states, n_shocks] R;
  array[n_regimes] vector[n_shocks] scales;
  real log_likelihood;

  for (i in 1:n_free) error_sd[free_sd[i]] *= exp(error_sd_prior[2, free_sd[i]] * error_score[i]);
  for (i in 1:K) {
    int first_era = era[regime[1]];
    intercept[sectors[i]] = mu[i] * (1 - rho[i]);
    start_mean[sectors[i]] = mu[i];
    start_cov[sectors[i], sectors[i]] = square(shock_sd[i]) / (1 - square(rho[i]));
    for (j in 1:K) {
      real product_of_sds = error_sd[sd_used[first_era, i]] * error_sd[sd_used[first_era, j]];
      start_cov[errors[i], errors[j]] = correlation[i, j] * product_of_sds;
    }
  }
  R = component_loadings(sectors, errors, error_sd, sd_used, correlation_factor, has_volatile);
  for (r in 1:n_regimes) scales[r] = component_scales(shock_sd, volatile_sd, n_eras, era[r], is_volatile[r]);
  log_likelihood = kalman_log_likelihood(value, period, series, Z_index, Z_values, zeros, zeros,
                                         intercept, T_index, rho, R, scales, regime, start_mean, start_cov);
}
model {
  target += log_likelihood;
  if (use_priors) {
    target += normal_lupdf(mu | mu_prior[1], mu_prior[2]);
    target += sum(log(mu_scale));                // the Jacobian of mu
    rho ~ normal(rho_prior[1], rho_prior[2]);
    shock_score ~ std_normal();
    error_score ~ std_normal();
    correlation_factor ~ lkj_corr_cholesky(correlation_shape);
    if (has_volatile) volatile_sd[1] ~ lognormal(log(volatile_sd_prior[1, 1]), volatile_sd_prior[2, 1]);
  }
}
generated quantities {
  matrix[K, T] truth = states_rng(value, period, series, Z_index, Z_values, zeros, zeros,
                                  intercept, T_index, rho, R, scales, regime, start_mean, start_cov)[sectors];
  array[n_benchmarks] vector[K] shares = stated_shares;
  vector[T] gdp;
  for (b in 1:n_benchmarks) {
    if (concentration[b] > 0) shares[b] = dirichlet_rng(concentration[b] * stated_shares[b]);
  }
  gdp = chain_linked(in_logs ? exp(truth / 100) : truth, shares, benchmark, through);
  gdp *= 100 / gdp[base];
}
