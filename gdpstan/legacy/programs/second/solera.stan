/*
 * GDP solera (Almuzara, Amengual, Fiorentini and Sentana): 100 x log levels, every release of every measure.
 * An observation is the level of its benchmark version plus the error of its row.
 * The state is (last period's levels, growth, errors).
 */
functions {
#include functions/state_space.stan
#include functions/kalman_likelihood.stan
#include functions/kalman_smoother.stan
#include functions/simulation_smoother.stan
#include functions/solera_system.stan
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
  array[C, 2] int links;                    // each level adds its growth
  vector[C] ones = rep_vector(1, C);
  matrix[C + M, C + M] scale_factor = cholesky_decompose(wishart_scale[factor_order, factor_order]);
  int n_lower = 0;
  vector[C + M] diagonal_df;
  // With one version and two measures, either may hold their persistent gap, and the posterior has a mode for each.
  // The modes are nearly mirror images: exchange the persistence and the sd of the two leading rows. So HMC samples
  // the sum of the densities at a point and at its image, and each draw then picks one of the two by its density.
  int n_images = (C == 1 && B == 3 && use_priors) ? 2 : 1;
  array[n_images, C + M] int rho_order = rep_array(exchanged(C + M, 1, 1), n_images);
  array[n_images, C + M] int diagonal_order = rho_order;

  for (i in 1:N) {
    terms[i, 1] = version[i];
    terms[i, 2] = C + version[i];
    terms[i, 3] = 2 * C + series[i];
  }
  for (c in 1:C) {
    links[c, 1] = c;
    links[c, 2] = C + c;
  }
  for (b in 1:B) {
    n_lower += (block_size[b] * (block_size[b] - 1)) %/% 2;
    for (j in 1:block_size[b]) diagonal_df[sum(head(block_size, b - 1)) + j] = wishart_df[b] - block_size[b] + j;
  }
  if (n_images == 2) {
    diagonal_order[2] = exchanged(C + M, C + 1, C + 1 + block_size[2]);
    rho_order[2] = exchanged(C + M, factor_order[C + 1], factor_order[C + 1 + block_size[2]]);
  }
}
parameters {
  vector[C] mu;
  vector<lower=-1, upper=1>[C + M] sampled_rho;
  vector<lower=0>[C + M] bartlett_diagonal;
  vector[n_lower] bartlett_lower;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[n_images] image_log_likelihood;
  vector[n_images] image_log_prior;         // of the parameters in which the images differ
  for (i in 1:n_images) {
    vector[C + M] own_rho = sampled_rho[rho_order[i]];
    vector[C + M] own_diagonal = bartlett_diagonal[diagonal_order[i]];
    matrix[C + M, C + M] own_sigma = shock_covariance(own_diagonal, bartlett_lower, block_size, factor_order,
                                                      scale_factor);
    image_log_likelihood[i] = kalman_log_likelihood(
      value, counts, terms, regime, links, append_row(append_row(ones, own_rho), ones), state_intercept(mu, own_rho),
      state_shocks(C, own_sigma, volatile_sd), append_row(append_row(first_level, mu), rep_vector(0, M)),
      with_levels(C, first_level_variance, stationary_covariance(own_rho, own_sigma)));
    image_log_prior[i] = normal_lpdf(own_rho | rho_prior[1], rho_prior[2])
                         + dot_product(diagonal_df - 1, log(own_diagonal)) - 0.5 * dot_self(own_diagonal);  // chi
  }
}
model {
  if (use_priors) {
    target += log_sum_exp(image_log_likelihood + image_log_prior);
    mu ~ normal(mu_prior[1], mu_prior[2]);
    bartlett_lower ~ std_normal();
    volatile_sd ~ lognormal(log(volatile_prior[1]), volatile_prior[2]);
  } else {
    target += image_log_likelihood[1];
  }
}
generated quantities {
  vector[C + M] rho;                        // of growth, then of the errors
  matrix[C + M, C + M] sigma;               // of their shocks
  real log_likelihood;
  matrix[C, T] truth;                       // each version's level
  {
    int image = categorical_rng(softmax(image_log_likelihood + image_log_prior));
    matrix[n, T] states;
    rho = sampled_rho[rho_order[image]];
    sigma = shock_covariance(bartlett_diagonal[diagonal_order[image]], bartlett_lower, block_size, factor_order,
                             scale_factor);
    log_likelihood = image_log_likelihood[image];
    states = states_rng(
      value, counts, terms, regime, links, append_row(append_row(ones, rho), ones), state_intercept(mu, rho),
      state_shocks(C, sigma, volatile_sd), append_row(append_row(first_level, mu), rep_vector(0, M)),
      with_levels(C, first_level_variance, stationary_covariance(rho, sigma)));
    truth = states[1:C] + states[(C + 1):(2 * C)];
  }
}
