/*
 * News and noise (Jacobs, Sarferaz, Sturm and van Norden, equation 9): releases of several measures.
 * Each entry of the paper's R loads one standard normal shock. News moves the truth, and is missing from
 * the releases that came before it. Noise moves one release alone.
 */
functions {
#include functions/patterns.stan
#include functions/scalar_filter.stan
}
data {
  int<lower=1> T;  // periods
  int<lower=1> M;  // releases, of all measures
  int<lower=0> N;  // observations
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=M> series;
  vector[N] value;
  array[M] int<lower=1> release_measure;
  array[M] int<lower=1> release_stage;            // releases of different measures pair up by stage

  int<lower=1> n_own;                             // entries of R that are standard deviations
  int<lower=0> n_shared;                          // those that follow them, and may be negative
  array[n_own + n_shared] int<lower=0, upper=1> is_news;
  array[n_own + n_shared] int<lower=0> entry_measure;  // 0 for news that no earlier release can miss
  array[n_own + n_shared] int<lower=1> entry_stage;
  array[n_own + n_shared] int<lower=1, upper=n_own> entry_shock;

  int<lower=0, upper=1> has_volatile;
  array[T] int<lower=1, upper=2> regime;          // 2 in volatile periods

  real typical_mean;                              // the sampler's units; not priors
  real<lower=0> typical_sd;

  int<lower=0, upper=1> use_priors;
  vector[2] mu_prior;                             // normal: mean and sd
  vector[2] rho_prior;
  array[2] vector[n_own + n_shared] entry_prior;
  vector[2] volatile_prior;                       // lognormal: median and sd of the log
}
transformed data {
  matrix[T, M] y = observed_values(T, M, period, series, value);
  array[T, M] int seen = observed_cells(T, M, period, series);
  array[sum(stretch_flags(seen, regime))] int starts = positions(stretch_flags(seen, regime));
  int n_entries = n_own + n_shared;
  vector[M] ones = rep_vector(1, M);

  // What each entry does to the truth and to each release's error.
  matrix[M + 1, n_entries] effect = rep_matrix(0, M + 1, n_entries);
  for (p in 1:n_entries) {
    effect[1, p] = is_news[p];
    for (m in 1:M) {
      if (release_measure[m] == entry_measure[p]) {
        effect[m + 1, p] = is_news[p] ? -(release_stage[m] < entry_stage[p]) : release_stage[m] == entry_stage[p];
      }
    }
  }
}
parameters {
  real<offset=typical_mean, multiplier=typical_sd> mu;
  real<lower=-1, upper=1> rho;
  vector<lower=0>[n_own] own;
  vector[n_shared] shared;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[n_entries] entries = typical_sd * append_row(own, shared);
  array[1 + has_volatile] matrix[M + 1, M + 1] omega;
  real log_likelihood;
  {
    matrix[M + 1, n_own] impact = rep_matrix(0, M + 1, n_own);
    for (p in 1:n_entries) {
      for (i in 1:(M + 1)) {
        if (effect[i, p] != 0) impact[i, entry_shock[p]] += effect[i, p] * entries[p];
      }
    }
    omega[1] = tcrossprod(impact);
  }
  if (has_volatile) {
    omega[2] = omega[1];
    omega[2, 1, 1] += square(volatile_sd[1]);
  }
  log_likelihood = scalar_log_likelihood(y, seen, starts, regime, mu * ones, ones, rho,
                                         omega[1, 1, 1] / (1 - square(rho)), omega);
}
model {
  target += log_likelihood;
  if (use_priors) {
    mu ~ normal(mu_prior[1], mu_prior[2]);
    rho ~ normal(rho_prior[1], rho_prior[2]);
    volatile_sd ~ lognormal(log(volatile_prior[1]), volatile_prior[2]);
    target += normal_lupdf(entries | entry_prior[1], entry_prior[2]);
  }
}
generated quantities {
  vector[T] truth = mu + scalar_path_rng(y, seen, starts, regime, mu * ones, ones, rho,
                                         omega[1, 1, 1] / (1 - square(rho)), omega);
}
