/*
 * GDP solera with a ladder of revisions. The data are 100 x log levels, and each benchmark version c has its own true
 * level x. A number y of measure i is read against the level that its own vintage gave for the period before:
 *
 *   y_t - p_i y_{t-1} = x_{c,t} - p_i x_{c,t-1} + e_{i,t} - p_i e_{i,t-1} + young_{i,k,t} + a benchmark's own noise
 *   e_{i,t}           = error_sd_{i,t} u_{i,t}     the lasting error; u is an AR(1) with persistence p_i and variance 1
 *   young_{i,k,t}     = the noise - the news, of the revisions that are still to come after release k
 *   dx_t - m_t        = diag(rho) (dx_{t-1} - m_{t-1}) + N(0, sigma) + all the news
 *   m_t               = mu + cycle_t               the cycle is an AR(1) that all versions share
 *
 * News and noise are independent normal shocks. A number that has no previous level is read by itself:
 *
 *   y_t = base_i + x_{c,t} + e_{i,t} + young_{i,k,t} + what earlier periods' young errors and own noise have left
 *
 * Series without vintages have only such numbers, and no young errors: they are one level with AR(1) errors.
 * In a volatile period, every version's growth dx gets one more shock, with sd volatile_sd. Where measured growth lies
 * far out, the shocks to growth and to the cycle get a further variance that the data give, as under heavy tails.
 * The state is (last_level, growth, cycle, lasting, last_lasting, young), and the Kalman filter integrates it out.
 */
functions {
#include functions/state_space.stan
#include functions/kalman.stan
#include functions/kalman_draws.stan
#include functions/solera_system.stan
}
data {
  int<lower=2> T;            // periods
  int<lower=1> C;            // versions, newest first
  int<lower=1> K;            // measures
  int<lower=K> n_error_sds;  // one for each measure and era
  int<lower=0> n_young;      // young errors: one for each measure and scheduled release
  int<lower=0> n_news;       // news shocks: a measure's own, or shared
  int<lower=0, upper=K> n_benchmark_sds;  // K with vintages, and else 0
  int<lower=0, upper=K> n_bases;          // measures that are on another base than the first

  // The layout of the state.
  int<lower=1> n_states;
  int<lower=0> last_level_offset;
  int<lower=0> growth_offset;
  int<lower=0> cycle_offset;
  int<lower=0> lasting_offset;
  int<lower=0> last_lasting_offset;
  int<lower=0> young_offset;

  // The ladder: 1 where a young error still holds a step's noise, or still lacks its news.
  matrix[n_young, n_young] noise_to_come;
  matrix[n_young, n_news] news_to_come;

  // The kinds of number, each with its row of Z. A position of 0 means that the kind has no such part.
  int<lower=1> n_kinds;
  array[n_kinds] int<lower=1, upper=C> kind_version;
  array[n_kinds] int<lower=1, upper=K> kind_measure;
  array[n_kinds] int<lower=1, upper=n_error_sds> kind_error_sd;
  array[n_kinds] int<lower=1, upper=n_error_sds> kind_last_error_sd;
  array[n_kinds] int<lower=0, upper=n_young> kind_young;
  array[n_kinds] int<lower=0, upper=n_benchmark_sds> kind_benchmark_sd;
  array[n_kinds] int<lower=0, upper=n_bases> kind_base;
  vector<lower=0, upper=1>[n_kinds] kind_is_linked;  // whether it has a previous level

  int<lower=0> N;                           // observations, sorted by period
  array[N] int<lower=1, upper=T> period;
  array[N] int<lower=1, upper=n_kinds> kind;
  vector[N] value;
  vector[N] previous;                       // the period before in the same vintage, or 0
  real<lower=0> rounding_sd;

  int<lower=0, upper=1> has_volatile;       // whether any period is marked volatile
  int<lower=1> n_regimes;                   // sizes of the extra shock to growth
  array[T] int<lower=1, upper=n_regimes> regime;
  array[n_regimes] int<lower=0, upper=has_volatile> regime_is_volatile;
  vector<lower=0>[n_regimes] regime_tail_sd;
  vector[C] first_level;                    // the centre of the level before the first period
  real<lower=0> first_level_variance;

  // Normal priors: means and sds.
  array[2] vector[C] mu_prior;
  array[2] vector[C] rho_prior;
  vector[2] cycle_persistence_prior;
  array[2] vector[K] persistence_prior;
  array[2] vector[n_bases] base_prior;
  // Lognormal priors: medians, and sds of the log. An error sd with a spread of 0 is fixed.
  vector[2] cycle_sd_prior;
  array[2] vector[n_error_sds] error_sd_prior;
  array[2] vector[n_young] noise_sd_prior;
  array[2] vector[n_news] news_sd_prior;
  array[2] vector[n_benchmark_sds] benchmark_sd_prior;
  array[2] vector[has_volatile] volatile_sd_prior;
  // The inverse Wishart prior on sigma.
  vector<lower=0>[1] wishart_df;
  matrix[C, C] wishart_scale;
}
transformed data {
  array[C] int last_level = block_states(last_level_offset, C);
  array[C] int growth = block_states(growth_offset, C);
  int cycle = cycle_offset + 1;
  array[K] int lasting = block_states(lasting_offset, K);
  array[K] int last_lasting = block_states(last_lasting_offset, K);
  array[n_young] int young = block_states(young_offset, n_young);
  array[C + 1] int with_cycle = append_array(growth, {cycle});
  array[C + 1 + K] int autoregressive = append_array(with_cycle, lasting);
  array[C + n_young] int with_news = append_array(growth, young);
  array[N] int measure = kind_measure[kind];
  vector[n_states] no_states = rep_vector(0, n_states);
  vector[n_states] start_levels = with_values(no_states, last_level, first_level);
  array[4 * C + 1 + 2 * K, 2] int T_index;

  // R, but for the versions' own shocks, which come first. The extra shock to growth comes last.
  int noise_offset = C + K;  // after the lasting errors' shocks
  int news_offset = noise_offset + n_young;
  int cycle_shock = news_offset + n_news + 1;
  int n_shocks = cycle_shock + 1;
  matrix[n_states, n_shocks] loadings = rep_matrix(0, n_states, n_shocks);

  // With a 0 put in front of a vector, these pick each kind's entry, or that 0.
  array[n_kinds] int young_or_none;
  array[n_kinds] int benchmark_sd_or_none;
  array[n_kinds] int base_or_none;

  int n_young_kinds = 0;
  for (k in kind_young) n_young_kinds += k > 0;
  array[4 * n_kinds + n_young_kinds, 2] int Z_index;  // in the order of Z_values

  matrix[C, C] scale_factor = cholesky_decompose(wishart_scale);
  vector[C] diagonal_df = bartlett_degrees_of_freedom({C}, wishart_df);

  {
    matrix[n_states, n_states] pattern = level_transition(n_states, last_level, growth, autoregressive,
                                                          rep_vector(1, C + 1 + K));
    for (s in growth) pattern[s, cycle] = 1;
    for (i in 1:K) pattern[last_lasting[i], lasting[i]] = 1;
    T_index = nonzero_index(pattern);
  }

  for (i in 1:K) loadings[lasting[i], C + i] = 1;
  for (j in 1:n_young) {
    for (step in 1:n_young) loadings[young[j], noise_offset + step] = noise_to_come[j, step];
    for (news in 1:n_news) loadings[young[j], news_offset + news] = -news_to_come[j, news];
  }
  for (s in growth) {
    for (news in 1:n_news) loadings[s, news_offset + news] = 1;
    loadings[s, n_shocks] = 1;
  }
  for (s in with_cycle) loadings[s, cycle_shock] = 1;

  {
    int next = 4 * n_kinds + 1;
    for (k in 1:n_kinds) {
      young_or_none[k] = 1 + kind_young[k];
      benchmark_sd_or_none[k] = 1 + kind_benchmark_sd[k];
      base_or_none[k] = 1 + kind_base[k];
      for (part in 0:3) Z_index[part * n_kinds + k, 1] = k;
      Z_index[k, 2] = last_level[kind_version[k]];
      Z_index[n_kinds + k, 2] = growth[kind_version[k]];
      Z_index[2 * n_kinds + k, 2] = lasting[kind_measure[k]];
      Z_index[3 * n_kinds + k, 2] = last_lasting[kind_measure[k]];
      if (kind_young[k]) {
        Z_index[next, 1] = k;
        Z_index[next, 2] = young[kind_young[k]];
        next += 1;
      }
    }
  }
}
parameters {
  vector[C] mu;
  vector<lower=-1, upper=1>[C] rho;
  vector<lower=0>[C] bartlett_diagonal;
  vector[(C * (C - 1)) %/% 2] bartlett_lower;
  real<lower=-1, upper=1> cycle_persistence;
  real<lower=0> cycle_sd;
  vector<lower=-1, upper=1>[K] persistence;
  vector[n_error_sds] error_sd_score;       // how many spreads each lies from its prior's median
  vector<lower=0>[n_young] noise_sd;
  vector<lower=0>[n_news] news_sd;
  vector<lower=0>[n_benchmark_sds] benchmark_sd;
  vector[n_bases] base;
  vector<lower=0>[has_volatile] volatile_sd;
}
transformed parameters {
  vector[n_error_sds] error_sd = error_sd_prior[1] .* exp(error_sd_prior[2] .* error_sd_score);
}
model {
#include functions/solera_revisions_matrices.stan
  target += kalman_log_likelihood(value, period, kind, Z_index, Z_values, d, H, c, T_index, T_values, R, scales, regime,
                                  start_mean, start_cov);

  mu ~ normal(mu_prior[1], mu_prior[2]);
  rho ~ normal(rho_prior[1], rho_prior[2]);
  target += chi_log_density(bartlett_diagonal, diagonal_df);
  bartlett_lower ~ std_normal();
  cycle_persistence ~ normal(cycle_persistence_prior[1], cycle_persistence_prior[2]);
  cycle_sd ~ lognormal(log(cycle_sd_prior[1]), cycle_sd_prior[2]);
  persistence ~ normal(persistence_prior[1], persistence_prior[2]);
  error_sd_score ~ std_normal();
  noise_sd ~ lognormal(log(noise_sd_prior[1]), noise_sd_prior[2]);
  news_sd ~ lognormal(log(news_sd_prior[1]), news_sd_prior[2]);
  benchmark_sd ~ lognormal(log(benchmark_sd_prior[1]), benchmark_sd_prior[2]);
  base ~ normal(base_prior[1], base_prior[2]);
  volatile_sd ~ lognormal(log(volatile_sd_prior[1]), volatile_sd_prior[2]);
}
generated quantities {
  matrix[C, C] sigma = tcrossprod(bartlett_root(bartlett_diagonal, bartlett_lower, 1, scale_factor));
  real log_likelihood;
  matrix[C, T] truth;                       // each version's level
  {
#include functions/solera_revisions_matrices.stan
    matrix[n_states, T] states = states_rng(value, period, kind, Z_index, Z_values, d, H, c, T_index, T_values, R,
                                            scales, regime, start_mean, start_cov);
    truth = states[last_level] + states[growth];
    log_likelihood = kalman_log_likelihood(value, period, kind, Z_index, Z_values, d, H, c, T_index, T_values, R,
                                           scales, regime, start_mean, start_cov);
  }
}
