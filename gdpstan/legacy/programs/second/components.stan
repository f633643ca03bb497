/*
 * Historical components (Geisler Mesevage): each sector's index is an AR(1), seen with correlated errors.
 * GDP adds the true indices with uncertain benchmark shares, chain-linked. The state is (sectors, errors).
 */
functions {
#include functions/state_space.stan
#include functions/kalman_likelihood.stan
#include functions/kalman_smoother.stan
#include functions/simulation_smoother.stan
#include functions/components_system.stan
}
data {
  int<lower=2> T;  // periods
  int<lower=1> K;  // sectors
  int<lower=0> N;  // observations, sorted by period
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=K> series;
  vector[N] value;
  int<lower=0, upper=1> in_logs;                 // 100 x log indices, or else the indices

  int<lower=1> S;                                // error sds: one for each sector and era
  int<lower=1> R;                                // regimes
  array[T] int<lower=1, upper=R> regime;
  array[R, K] int<lower=1, upper=S> sd_used;
  array[R] int<lower=0, upper=1> is_volatile;

  int<lower=1> B;                                // benchmarks
  array[B] int<lower=1, upper=T> benchmark;
  array[B] int<lower=1, upper=T> through;
  array[B] vector<lower=0>[K] stated_shares;
  vector<lower=0>[B] concentration;              // of the Dirichlet; 0 for exact shares
  int<lower=1, upper=T> base;                    // GDP is 100 here

  vector[K] typical_mean;                        // the sampler's units; not priors

  int<lower=0, upper=1> use_priors;
  array[2] vector[K] mu_prior;                   // normal: means and sds
  array[2] vector[K] rho_prior;
  array[2] vector[K] shock_prior;                // lognormal: medians and sds of the log
  array[2] vector[S] error_prior;                // the same; an sd of 0 fixes the value
  vector[2] volatile_prior;
  real<lower=0> correlation_shape;               // LKJ
}
transformed data {
  int has_volatile = max(is_volatile);
  array[T] int counts = period_counts(T, period);
  array[N, 2] int terms;
  array[0, 2] int no_links;
  int n_free = 0;
  array[S] int free_sd;
  for (i in 1:N) {
    terms[i, 1] = series[i];
    terms[i, 2] = K + series[i];
  }
  for (s in 1:S) {
    if (error_prior[2, s] > 0) {
      n_free += 1;
      free_sd[n_free] = s;
    }
  }
}
parameters {
  vector[K] mu_score;
  vector<lower=-1, upper=1>[K] rho;
  vector[K] shock_score;
  vector[n_free] error_score;
  cholesky_factor_corr[K] correlation_factor;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[K] shock_sd = shock_prior[1] .* exp(shock_prior[2] .* shock_score);
  // As rho nears 1 the data say less and less about mu. Measuring mu in its conditional sd avoids a funnel.
  vector[K] mu_scale = inv_sqrt(inv_square(mu_prior[2])
                                + (1 - square(rho) + (T - 1) * square(1 - rho)) ./ square(shock_sd));
  vector[K] mu = typical_mean + mu_scale .* mu_score;
  vector[S] error_sd = error_prior[1];
  matrix[K, K] correlation = multiply_lower_tri_self_transpose(correlation_factor);
  vector[2 * K] persistence = append_row(rho, rep_vector(0, K));
  vector[2 * K] intercept = append_row(mu .* (1 - rho), rep_vector(0, K));
  vector[2 * K] start_mean = append_row(mu, rep_vector(0, K));
  array[R] matrix[2 * K, 2 * K] shocks;
  matrix[2 * K, 2 * K] start_cov;
  real log_likelihood;

  for (i in 1:n_free) error_sd[free_sd[i]] *= exp(error_prior[2, free_sd[i]] * error_score[i]);
  for (r in 1:R) {
    matrix[K, K] sectors = diag_matrix(square(shock_sd));
    if (is_volatile[r]) sectors += square(volatile_sd[1]);
    shocks[r] = sectors_and_errors(sectors, quad_form_diag(correlation, error_sd[sd_used[r]]));
  }
  start_cov = sectors_and_errors(diag_matrix(square(shock_sd) ./ (1 - square(rho))),
                                 quad_form_diag(correlation, error_sd[sd_used[regime[1]]]));
  log_likelihood = kalman_log_likelihood(value, counts, terms, regime, no_links, persistence, intercept, shocks,
                                         start_mean, start_cov);
}
model {
  target += log_likelihood;
  if (use_priors) {
    target += normal_lupdf(mu | mu_prior[1], mu_prior[2]) + sum(log(mu_scale));
    rho ~ normal(rho_prior[1], rho_prior[2]);
    shock_score ~ std_normal();
    error_score ~ std_normal();
    correlation_factor ~ lkj_corr_cholesky(correlation_shape);
    volatile_sd ~ lognormal(log(volatile_prior[1]), volatile_prior[2]);
  }
}
generated quantities {
  matrix[K, T] truth = states_rng(value, counts, terms, regime, no_links, persistence, intercept, shocks,
                                  start_mean, start_cov)[1:K];
  array[B] vector[K] shares = stated_shares;
  vector[T] gdp;
  for (b in 1:B) {
    if (concentration[b] > 0) shares[b] = dirichlet_rng(concentration[b] * stated_shares[b]);
  }
  gdp = chain_linked(in_logs ? exp(truth / 100) : truth, shares, benchmark, through);
  gdp *= 100 / gdp[base];
}
