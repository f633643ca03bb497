/*
 * True monthly growth g, from quarterly measures y and monthly indicators z (after Mariano and Murasawa):
 *
 *   z_{i,t} = centre_i + loading_i f_t + u_{i,t}                f and each u_i are AR(1); f's shock has variance 1
 *   g_t     = mu + factor_effect f_t + effect'u_t + w_t         w is white noise
 *   y_{j,t} = (g_t + 2 g_{t-1} + 3 g_{t-2} + 2 g_{t-3} + g_{t-4}) / 9 + e_{j,t}, in each quarter's last month
 *
 * One measure has no error, and one indicator no f.
 */
functions {
#include functions/state_space.stan
#include functions/kalman_likelihood.stan
#include functions/kalman_smoother.stan
#include functions/simulation_smoother.stan
#include functions/monthly_system.stan
}
data {
  int<lower=3> T;  // months
  int<lower=1> J;  // measures
  int<lower=1> K;  // indicators
  int<lower=0> N;  // observations, sorted by month
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=J + K> series;  // the measures come first
  vector[N] value;
  int<lower=0, upper=1> has_volatile;
  array[T] int<lower=1, upper=2> regime;      // 2 in volatile months

  real typical_mean;                          // the sampler's units; not priors
  real<lower=0> typical_sd;
  vector[K] indicator_mean;
  vector<lower=0>[K] indicator_sd;

  int<lower=0, upper=1> use_priors;
  vector[2] mu_prior;                         // normal: mean and sd
  vector[2] factor_rho_prior;
  vector[2] factor_effect_prior;
  array[2] vector[K] centre_prior;            // normal: means and sds
  array[2] vector[K] loading_prior;
  array[2] vector[K] rho_prior;
  array[2] vector[K] effect_prior;
  array[2] vector[K] own_sd_prior;            // lognormal: medians and sds of the log
  vector[2] white_sd_prior;
  vector[2] volatile_prior;
  real<lower=0> wishart_df;                   // inverse Wishart, for the errors
  matrix[J, J] wishart_scale;
}
transformed data {
  int F = K > 1;                              // factors
  int has_errors = J > 1;
  int E = has_errors * J;
  int n = K + 7 + E;
  int lead = 5;                               // empty months, in which the running sums fill
  array[lead + T] int counts = append_array(rep_array(0, lead), period_counts(T, period));
  array[lead + T] int regimes = append_array(rep_array(1, lead), regime);
  array[2 * K + 8, 2] int links = monthly_links(K);
  array[N, 3] int terms = rep_array(n, N, 3);
  for (i in 1:N) {
    if (series[i] > J) {
      terms[i, 1] = 1 + series[i] - J;
    } else {
      terms[i, 1] = K + 2;
      terms[i, 2] = K + 3;
      if (has_errors) terms[i, 3] = K + 6 + series[i];
    }
  }
}
parameters {
  real<offset=typical_mean, multiplier=typical_sd> mu;
  vector<lower=-1, upper=1>[F] factor_rho;
  vector<lower=-1, upper=1>[K] rho;
  vector[K] centre_score;                     // each score is in the sampler's units
  vector[F * K] loading_score;
  vector[F] factor_effect_score;
  vector[K] effect_score;
  vector[K] own_sd_score;
  // Quarterly data hardly tell w from an error that all measures share. They pin down the sum of the two variances.
  real unexplained_score;
  vector[has_errors] shared_error_logit;
  vector[E - has_errors] gap_score;
  vector[(E * (E - 1)) %/% 2] gap_slope_score;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[K] centre = indicator_mean + indicator_sd .* centre_score;
  vector[K] own_sd = indicator_sd .* exp(own_sd_score);
  vector[K] effect = typical_sd * effect_score ./ indicator_sd;
  vector[K] loading = rep_vector(0, K);
  real factor_effect = 0;
  real white_sd = typical_sd * exp(unexplained_score) * 9 / sqrt(19);
  vector[E] error_diagonal;
  matrix[E, E] error_cov;
  real log_likelihood;
  if (F) {
    // f and -f fit alike. Turning f over, where a bound would stop the chain, keeps the first loading positive.
    real direction = loading_score[1] < 0 ? -1.0 : 1.0;
    loading = direction * indicator_sd .* loading_score;
    factor_effect = direction * typical_sd * factor_effect_score[1];
  }
  if (has_errors) {
    for (j in 1:(E - 1)) error_diagonal[j] = typical_sd * exp(gap_score[j]);
    error_diagonal[E] = typical_sd * exp(unexplained_score) * sqrt(inv_logit(shared_error_logit[1]));
    white_sd *= sqrt(inv_logit(-shared_error_logit[1]));
    error_cov = errors_by_gaps(error_diagonal, typical_sd * gap_slope_score);
  }
  {
    vector[K + 2] variances = square(append_row(append_row(1, own_sd), white_sd));
    vector[K + 2] stationary = variances ./ (1 - square(append_row(append_row(sum(factor_rho), rho), 0)));
    log_likelihood = kalman_log_likelihood(
      value, counts, terms, regimes, links, monthly_weights(n, sum(factor_rho), rho, loading, factor_effect, effect),
      monthly_intercept(n, mu, centre, rho, effect),
      monthly_shocks(variances, volatile_sd, loading, factor_effect, effect, error_cov),
      append_row(append_row(0, centre), rep_vector(0, n - K - 1)),
      monthly_covariance(stationary, loading, factor_effect, effect, error_cov));
  }
}
model {
  target += log_likelihood;
  if (use_priors) {
    target += normal_lpdf(mu | mu_prior[1], mu_prior[2]) + normal_lpdf(centre | centre_prior[1], centre_prior[2]);
    target += normal_lpdf(rho | rho_prior[1], rho_prior[2]) + normal_lpdf(effect | effect_prior[1], effect_prior[2]);
    for (i in 1:K) target += normal_lpdf(log(own_sd[i]) | log(own_sd_prior[1, i]), own_sd_prior[2, i]);
    target += normal_lpdf(log(white_sd) | log(white_sd_prior[1]), white_sd_prior[2]);
    if (F) {
      target += normal_lpdf(loading | loading_prior[1], loading_prior[2]);
      target += normal_lpdf(factor_rho[1] | factor_rho_prior[1], factor_rho_prior[2]);
      target += normal_lpdf(factor_effect | factor_effect_prior[1], factor_effect_prior[2]);
    }
    if (has_errors) {
      target += inv_wishart_lpdf(error_cov | wishart_df, wishart_scale);
      for (j in 1:E) target += (E - j + 2) * log(error_diagonal[j]);  // the Jacobian
    }
    if (has_volatile) target += lognormal_lpdf(volatile_sd[1] | log(volatile_prior[1]), volatile_prior[2]);
  }
}
generated quantities {
  matrix[2, T] truth;                         // each month's growth, and that of the three months that it ends
  {
    vector[K + 2] variances = square(append_row(append_row(1, own_sd), white_sd));
    vector[K + 2] stationary = variances ./ (1 - square(append_row(append_row(sum(factor_rho), rho), 0)));
    matrix[n, lead + T] states = states_rng(
      value, counts, terms, regimes, links, monthly_weights(n, sum(factor_rho), rho, loading, factor_effect, effect),
      monthly_intercept(n, mu, centre, rho, effect),
      monthly_shocks(variances, volatile_sd, loading, factor_effect, effect, error_cov),
      append_row(append_row(0, centre), rep_vector(0, n - K - 1)),
      monthly_covariance(stationary, loading, factor_effect, effect, error_cov));
    for (t in 1:T) {
      truth[1, t] = 9 * states[K + 2, lead + t];
      truth[2, t] = states[K + 2, lead + t] + states[K + 3, lead + t];
    }
  }
}
