/*
 * True monthly growth g, from quarterly measures y and monthly indicators z (after Mariano and Murasawa):
 *
 *   z_{i,t} = centre_i + loading_i (f_t + k_t) + u_{i,t} + N(0, noise_variance)
 *   g_t     = mu + factor_effect (f_t + k_t) + effect'u_t + trend_t + w_t
 *   x_t     = (g_t + 2 g_{t-1} + 3 g_{t-2} + 2 g_{t-3} + g_{t-4}) / 9,  the growth of the quarter that ends in month t
 *   y_{j,t} = x_t + e_{j,t}, eventually
 *
 * f, each u_i and the trend are AR(1), f's shock has variance 1, and w is white noise. One measure has no error, and one
 * indicator no f. A turbulent or volatile month has larger shocks. The jolt k is white noise, and is 0 in other months.
 *
 * A young figure stands on a rung of a ladder. Over a whole stage, figures y follow from those at its top, y+:
 *
 *   y_j = mu + bias + slope_j (y+_j - mu) + pull_j (mean(y+) - y+_j) + N(0, shared_sd^2) + N(0, sd_j^2)
 *
 * A survey forecasts mu + bias + slope (x_t - mu) + N(0, sd^2).
 * The basic variant has no trend, jolt, turbulence, noise, ladder or survey.
 */
functions {
#include functions/state_space.stan
#include functions/kalman.stan
#include functions/kalman_draws.stan
#include functions/monthly_system.stan
#include functions/monthly_observations.stan
}
data {
  int<lower=3> T;  // months
  int<lower=1> J;  // measures
  int<lower=0> S;  // surveys
  int<lower=1> K;  // indicators
  int<lower=0> N;  // observations, sorted by month
  array[N] int<lower=1, upper=T> period;
  vector[N] value;
  vector<lower=0>[N] noise_variance;          // of an indicator that is young or wild

  int<lower=1> n_rungs;                       // the last is the eventual figure
  int<lower=1> n_kinds;                       // observations of one kind share a row of Z
  array[N] int<lower=1, upper=n_kinds> kind;
  array[n_kinds] int<lower=1, upper=J + S + K> kind_series;  // the measures, the surveys, and then the indicators
  array[n_kinds] int<lower=1, upper=n_rungs> kind_rung;
  vector<lower=1>[n_kinds] kind_turbulence;   // of the quarter

  int<lower=0, upper=1> has_trend;
  real<lower=0, upper=1> trend_rho;
  int<lower=0, upper=1> has_jolt;
  int<lower=0, upper=1> has_volatile;
  int<lower=1> n_regimes;                     // kinds of month; the first is ordinary
  array[T] int<lower=1, upper=n_regimes> regime;
  vector<lower=1>[n_regimes] turbulence;
  array[n_regimes] int<lower=0, upper=1> is_volatile;
  real<lower=1> most_lasting;

  int<lower=0> n_stages;                      // 0 if the data show no revisions
  array[n_rungs - 1] int<lower=1> stage;      // of the step up from each rung
  int<lower=0> n_groups;                      // of past revisions, as revisions_log_likelihood takes them
  array[n_groups] int<lower=1> group_rung;    // each climbed as far as from this rung to the top of its stage
  array[n_groups] int<lower=1> group_count;
  array[n_groups, J] int<lower=0, upper=1> group_seen;
  array[n_groups] matrix[2 * J + 1, 2 * J + 1] group_moments;

  int<lower=1> n_states;                      // element i of a block of the state is its offset + i
  int<lower=0> specific_offset;               // f and any k come before it
  int<lower=0> trend_offset;
  int<lower=0> growth_offset;
  int<lower=0> errors_offset;
  int<lower=0> revision_noise_offset;
  int<lower=0> survey_noise_offset;

  real typical_mean;                          // the sampler's units; not priors
  real<lower=0> typical_sd;
  vector[K] indicator_mean;
  vector<lower=0>[K] indicator_sd;

  int<lower=0, upper=1> use_priors;
  int<lower=-1, upper=1> first_loading_sign;
  vector[2] mu_prior;                         // normal: means and sds
  vector[2] factor_effect_prior;
  array[2] vector[K > 1] factor_rho_prior;
  array[2] vector[K] centre_prior;
  array[2] vector[K] loading_prior;
  array[2] vector[K] rho_prior;
  array[2] vector[K] effect_prior;
  array[2] vector[n_stages * J] revision_slope_prior;
  array[2] vector[n_stages * J * (J > 1)] revision_pull_prior;
  array[2] vector[n_stages] revision_bias_prior;
  array[2] vector[S] survey_slope_prior;
  array[2] vector[S] survey_bias_prior;
  vector[2] white_sd_prior;                   // lognormal: medians, and sds of the log
  array[2] vector[K] own_sd_prior;
  array[2] vector[has_trend] trend_sd_prior;
  array[2] vector[n_stages * J] revision_sd_prior;
  array[2] vector[n_stages * (J > 1)] revision_shared_sd_prior;
  array[2] vector[S] survey_sd_prior;
  array[2] vector[has_volatile] volatile_sd_prior;
  real<lower=0> error_cov_df;                 // inverse Wishart
  matrix[J * (J > 1), J * (J > 1)] error_cov_scale;
}
transformed data {
  int has_factor = K > 1;
  int has_errors = J > 1;
  int E = has_errors * J;
  int parts = growth_offset;                  // f, k, each u and the trend
  int shocks = n_states - 4;
  int lead = 5;                               // empty months before the sample, in which growth's lags fill
  array[N] int month;
  array[lead + T] int regimes = append_array(rep_array(1, lead), regime);
  row_vector[5] quarter_weights = [1.0, 2, 3, 2, 1] / 9;
  vector[n_states] this_month = rep_vector(0, n_states);
  // Where Z and T have entries, from parameters at which none is 0 by chance.
  vector[n_stages * J] halves = rep_vector(0.5, n_stages * J);
  vector[n_stages] biases = rep_vector(0.5, n_stages);
  matrix[n_kinds, n_states] Z_pattern = observation_equation(
    J, n_states, specific_offset, growth_offset, errors_offset, revision_noise_offset, survey_noise_offset,
    kind_series, kind_rung, kind_turbulence,
    ladder_readings(J, ladder_steps(J, stage, halves, halves, biases, halves, halves, 1.0), stage, 0), 1.0,
    indicator_sd, indicator_sd, rep_vector(1, S), rep_vector(1, S), rep_vector(1, S))[:, 1:n_states];
  matrix[n_states, n_states] T_pattern = monthly_transition(
    n_states, append_row(append_row(1, rep_vector(0, has_jolt)), rep_vector(1, K + has_trend)), rep_vector(1, parts));
  int Z_size = nonzero_count(Z_pattern);
  array[Z_size, 2] int Z_index = nonzero_index(Z_pattern);
  array[nonzero_count(T_pattern), 2] int T_index = nonzero_index(T_pattern);

  for (i in 1:N) month[i] = lead + period[i];
  this_month[growth_offset + 1] = 1;
}
parameters {
  real<offset=typical_mean, multiplier=typical_sd> mu;
  vector<lower=-1, upper=1>[has_factor] factor_rho;
  vector<lower=-1, upper=1>[K] rho;
  vector[K] centre_score;                     // each score is in the sampler's units
  vector[has_factor * K] loading_score;
  vector[has_factor] factor_effect_score;
  vector[K] effect_score;
  vector[K] own_sd_score;
  // Quarterly data hardly tell w from an error that all measures share. They pin down the sum of the two variances.
  real unexplained_score;
  vector[has_errors] shared_error_logit;
  vector[E - has_errors] gap_score;
  vector[(E * (E - 1)) %/% 2] gap_slope_score;
  vector<lower=0>[has_volatile] volatile_sd;
  vector<lower=0>[has_trend] trend_sd;

  vector[n_stages * J] revision_slope;        // by stage, and then by measure
  vector[n_stages * E] revision_pull;
  vector[n_stages] revision_bias;
  vector<lower=0>[n_stages * J] revision_sd;
  vector<lower=0>[n_stages * has_errors] revision_shared_sd;
  vector[S] survey_slope;
  vector[S] survey_bias;
  vector<lower=0>[S] survey_sd;
}
transformed parameters {
  vector[K] centre = indicator_mean + indicator_sd .* centre_score;
  vector[K] own_sd = indicator_sd .* exp(own_sd_score);
  vector[K] effect = typical_sd * effect_score ./ indicator_sd;
  vector[K] loading = rep_vector(0, K);
  real factor_effect = 0;
  real white_sd = typical_sd * exp(unexplained_score) / sqrt(dot_self(quarter_weights));
  vector[E] error_diagonal;
  matrix[E, E] error_root;
  matrix[E, E] error_cov;
  vector[parts] persistence = rep_vector(0, parts);
  vector[parts] part_sd = rep_vector(1, parts);
  vector[parts] part_effect = part_sd;
  vector[Z_size] Z_values;
  vector[n_kinds] intercepts;
  real log_likelihood;

  if (has_factor) {
    // f and -f fit alike. Turning f over, where a bound would stop the chain, keeps the first loading's sign.
    real direction = first_loading_sign * (loading_score[1] < 0 ? -1.0 : 1.0);
    loading = direction * indicator_sd .* loading_score;
    factor_effect = direction * typical_sd * factor_effect_score[1];
  }
  persistence[1] = sum(factor_rho);
  for (common in 1:specific_offset) part_effect[common] = factor_effect;
  for (i in 1:K) {
    persistence[specific_offset + i] = rho[i];
    part_sd[specific_offset + i] = own_sd[i];
    part_effect[specific_offset + i] = effect[i];
  }
  if (has_trend) {
    persistence[trend_offset + 1] = trend_rho;
    part_sd[trend_offset + 1] = trend_sd[1];
  }
  if (has_errors) {
    for (j in 1:(E - 1)) error_diagonal[j] = typical_sd * exp(gap_score[j]);
    error_diagonal[E] = typical_sd * exp(unexplained_score) * sqrt(inv_logit(shared_error_logit[1]));
    white_sd *= sqrt(inv_logit(-shared_error_logit[1]));
    error_root = errors_by_gaps(error_diagonal, typical_sd * gap_slope_score);
    error_cov = tcrossprod(error_root);
  }
  {
    array[n_rungs - 1] matrix[J, 2 * J + 1] steps = ladder_steps(
      J, stage, revision_slope, revision_pull, revision_bias, revision_sd, revision_shared_sd, mu);
    matrix[n_kinds, n_states + 1] Z_and_d = observation_equation(
      J, n_states, specific_offset, growth_offset, errors_offset, revision_noise_offset, survey_noise_offset,
      kind_series, kind_rung, kind_turbulence, ladder_readings(J, steps, stage, 0), mu,
      centre, loading, survey_slope, survey_bias, survey_sd);
    Z_values = entries(Z_and_d, Z_index);
    intercepts = col(Z_and_d, n_states + 1);
    log_likelihood = revisions_log_likelihood(ladder_readings(J, steps, stage, 1), group_rung, group_count, group_seen,
                                              group_moments);
  }
  {
    matrix[n_states, shocks] R = monthly_shock_loadings(n_states, part_sd, part_effect, white_sd, error_root);
    array[n_regimes] vector[shocks] scales = monthly_scales(shocks, trend_offset, growth_offset, has_jolt, turbulence,
                                                            is_volatile, most_lasting, sum(volatile_sd));
    log_likelihood += kalman_log_likelihood(
      value, month, kind, Z_index, Z_values, intercepts[kind], noise_variance,
      mu * this_month, T_index, entries(monthly_transition(n_states, persistence, part_effect), T_index),
      R, scales, regimes, mu * this_month, monthly_start_cov(R, scales[1], persistence));
  }
}
model {
  target += log_likelihood;
  if (use_priors) {
    target += normal_lpdf(mu | mu_prior[1], mu_prior[2]);
    target += normal_log_prior(centre, centre_prior);
    target += normal_log_prior(rho, rho_prior);
    target += normal_log_prior(effect, effect_prior);
    // The sampler moves in the logarithms of these two.
    target += lognormal_log_prior(own_sd, own_sd_prior);
    target += normal_lpdf(log(white_sd) | log(white_sd_prior[1]), white_sd_prior[2]);
    if (has_factor) {
      target += normal_log_prior(loading, loading_prior);
      target += normal_log_prior(factor_rho, factor_rho_prior);
      target += normal_lpdf(factor_effect | factor_effect_prior[1], factor_effect_prior[2]);
    }
    if (has_errors) {
      target += inv_wishart_lpdf(error_cov | error_cov_df, error_cov_scale);
      for (j in 1:E) target += (E - j + 2) * log(error_diagonal[j]);  // the Jacobian
    }
    target += normal_log_prior(revision_slope, revision_slope_prior);
    target += normal_log_prior(revision_pull, revision_pull_prior);
    target += normal_log_prior(revision_bias, revision_bias_prior);
    target += normal_log_prior(survey_slope, survey_slope_prior);
    target += normal_log_prior(survey_bias, survey_bias_prior);
    // These are declared as sds, so their density is that of their logarithms over their value.
    target += lognormal_log_prior(volatile_sd, volatile_sd_prior) - sum(log(volatile_sd));
    target += lognormal_log_prior(trend_sd, trend_sd_prior) - sum(log(trend_sd));
    target += lognormal_log_prior(revision_sd, revision_sd_prior) - sum(log(revision_sd));
    target += lognormal_log_prior(revision_shared_sd, revision_shared_sd_prior) - sum(log(revision_shared_sd));
    target += lognormal_log_prior(survey_sd, survey_sd_prior) - sum(log(survey_sd));
  }
}
generated quantities {
  matrix[2, T] truth;                         // each month's growth, and that of the three months that it ends
  {
    matrix[n_states, shocks] R = monthly_shock_loadings(n_states, part_sd, part_effect, white_sd, error_root);
    array[n_regimes] vector[shocks] scales = monthly_scales(shocks, trend_offset, growth_offset, has_jolt, turbulence,
                                                            is_volatile, most_lasting, sum(volatile_sd));
    matrix[n_states, lead + T] states = states_rng(
      value, month, kind, Z_index, Z_values, intercepts[kind], noise_variance,
      mu * this_month, T_index, entries(monthly_transition(n_states, persistence, part_effect), T_index),
      R, scales, regimes, mu * this_month, monthly_start_cov(R, scales[1], persistence));
    matrix[5, T] growth = block(states, growth_offset + 1, lead + 1, 5, T);
    truth[1] = growth[1];
    truth[2] = quarter_weights * growth;
  }
}
