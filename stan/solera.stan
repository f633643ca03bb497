/*
 * GDP solera in the paper's own form (Almuzara, Amengual, Fiorentini and Sentana, 2023). The data are 100 x log levels.
 * Each benchmark version c has its own true level x, and each row m, a measure and a release, has its own error v:
 *
 *   y_{m,t}   = x_{c,t} + v_{m,t}                             c is the version in force when the number came out
 *   dx_t - mu = diag(rho_x) (dx_{t-1} - mu) + N(0, Sigma_x)   all versions together
 *   v_{i,t}   = diag(rho_i) v_{i,t-1} + N(0, Sigma_i)         all rows of measure i together
 *
 * In a volatile period, every version's growth dx gets one more shock, with sd volatile_sd. Each Sigma has an inverse
 * Wishart prior. The state is (last_level, growth, errors), and the Kalman filter integrates it out.
 */
functions {
#include functions/state_space.stan
#include functions/kalman.stan
#include functions/kalman_draws.stan
#include functions/solera_system.stan

  /**
   * @param diagonal_entries, lower_entries the Bartlett factors of the blocks, one after another
   * @param block_size the number of versions, then of each measure's rows
   * @param factor_order the shocks in the order that the factors have them
   * @param scale_factor the Cholesky factor of the priors' block diagonal scale matrix, in that order
   * @return a root of the block diagonal covariance of the shocks to (growth, errors)
   */
  matrix shock_root(vector diagonal_entries, vector lower_entries, array[] int block_size, array[] int factor_order,
                    matrix scale_factor) {
    matrix[size(factor_order), size(factor_order)] root = rep_matrix(0, size(factor_order), size(factor_order));
    int first = 1;
    int first_lower = 1;
    for (k in block_size) {
      int last = first + k - 1;
      array[k] int members = factor_order[first:last];
      root[members, first:last] = bartlett_root(diagonal_entries[first:last], lower_entries, first_lower,
                                                scale_factor[first:last, first:last]);
      first += k;
      first_lower += (k * (k - 1)) %/% 2;
    }
    return root;
  }

  /**
   * @param root a block diagonal matrix
   * @param block_size the sizes of its blocks
   * @return root root', without the work on the zeros
   */
  matrix block_covariance(matrix root, array[] int block_size) {
    matrix[rows(root), rows(root)] sigma = rep_matrix(0, rows(root), rows(root));
    int first = 1;
    for (k in block_size) {
      int last = first + k - 1;
      sigma[first:last, first:last] = tcrossprod(root[first:last, first:last]);
      first += k;
    }
    return sigma;
  }

  /**
   * @param n_states the size of the state
   * @param growth, shocked the states of growth, and those of growth and the errors
   * @param root a root of the covariance of their shocks
   * @return R: how those shocks move the state, and in a last column how the volatile periods' shock does
   */
  matrix shock_loadings(int n_states, array[] int growth, array[] int shocked, matrix root) {
    int n = cols(root);
    matrix[n_states, n + 1] R = rep_matrix(0, n_states, n + 1);
    R[shocked, 1:n] = root;
    for (s in growth) R[s, n + 1] = 1;
    return R;
  }

  /**
   * @param n how many things there are
   * @param a, b two of them
   * @return 1 to n, with a and b exchanged
   */
  array[] int exchanged(int n, int a, int b) {
    array[n] int order = block_states(0, n);
    order[a] = b;
    order[b] = a;
    return order;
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

  // The layout of the state.
  int<lower=1> n_states;
  int<lower=0> last_level_offset;
  int<lower=0> growth_offset;
  int<lower=0> errors_offset;

  int<lower=2> B;                           // blocks of shocks: the versions, then each measure's rows
  array[B] int<lower=1> block_size;
  array[C + M] int<lower=1> factor_order;   // within each block; it affects the sampler's speed only
  array[T] int<lower=1, upper=2> regime;    // 2 in volatile periods
  vector[C] first_level;                    // the centre of the level before the first period
  real<lower=0> first_level_variance;

  // Switches.
  int<lower=0, upper=1> has_volatile;       // whether any period is marked volatile
  int<lower=0, upper=1> use_priors;         // 0 for maximum likelihood
  // With one version and two measures, either may hold their persistent gap, and the posterior has a mode for each.
  // The modes are nearly mirror images: exchange the persistence and the sd of the two leading rows. So HMC samples
  // the sum of the densities at a point and at its image, and each draw then picks one of the two by its density.
  int<lower=0, upper=1> has_mirror_image;

  array[2] vector[C] mu_prior;              // normal: means and sds
  array[2] vector[C + M] rho_prior;
  vector<lower=0>[B] wishart_df;
  matrix[C + M, C + M] wishart_scale;       // block diagonal
  array[2] vector[has_volatile] volatile_sd_prior;  // lognormal: median and sd of the log
}
transformed data {
  array[C] int last_level = block_states(last_level_offset, C);
  array[C] int growth = block_states(growth_offset, C);
  array[M] int errors = block_states(errors_offset, M);
  array[C + M] int shocked = append_array(growth, errors);
  vector[n_states] no_states = rep_vector(0, n_states);
  vector[n_states] start_levels = with_values(no_states, last_level, first_level);
  array[3 * C + M, 2] int T_index
    = nonzero_index(level_transition(n_states, last_level, growth, shocked, rep_vector(1, C + M)));

  // Z has a row for each version and row of the data. A number is a sum of three states, with no noise of its own.
  array[N] int Z_row;
  array[3 * C * M, 2] int Z_index;
  vector[3 * C * M] Z_values = rep_vector(1, 3 * C * M);
  vector[N] zeros = rep_vector(0, N);

  matrix[C + M, C + M] scale_factor = cholesky_decompose(wishart_scale[factor_order, factor_order]);
  vector[C + M] diagonal_df = bartlett_degrees_of_freedom(block_size, wishart_df);
  int n_lower = 0;

  int n_images = 1 + has_mirror_image * use_priors;
  array[n_images, C + M] int rho_order = rep_array(block_states(0, C + M), n_images);
  array[n_images, C + M] int diagonal_order = rho_order;

  for (i in 1:N) Z_row[i] = (version[i] - 1) * M + series[i];
  {
    matrix[C * M, n_states] Z = rep_matrix(0, C * M, n_states);
    for (c in 1:C) {
      for (m in 1:M) {
        Z[(c - 1) * M + m, last_level[c]] = 1;
        Z[(c - 1) * M + m, growth[c]] = 1;
        Z[(c - 1) * M + m, errors[m]] = 1;
      }
    }
    Z_index = nonzero_index(Z);
  }
  for (k in block_size) n_lower += (k * (k - 1)) %/% 2;
  if (n_images == 2) {
    int first_leader = C + 1;
    int second_leader = first_leader + block_size[2];
    diagonal_order[2] = exchanged(C + M, first_leader, second_leader);
    rho_order[2] = exchanged(C + M, factor_order[first_leader], factor_order[second_leader]);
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
    vector[C + M] image_rho = sampled_rho[rho_order[i]];
    vector[C + M] image_diagonal = bartlett_diagonal[diagonal_order[i]];
    matrix[C + M, C + M] root = shock_root(image_diagonal, bartlett_lower, block_size, factor_order, scale_factor);
    image_log_likelihood[i] = kalman_log_likelihood(
      value, period, Z_row, Z_index, Z_values, zeros, zeros,
      with_values(no_states, growth, mu .* (1 - image_rho[1:C])),
      T_index, entries(level_transition(n_states, last_level, growth, shocked, image_rho), T_index),
      shock_loadings(n_states, growth, shocked, root), regime_scales(rep_vector(1, C + M), volatile_sd), regime,
      with_values(start_levels, growth, mu),
      level_start_covariance(n_states, last_level, first_level_variance, shocked,
                             stationary_covariance(image_rho, block_covariance(root, block_size))));
    image_log_prior[i] = normal_lpdf(image_rho | rho_prior[1], rho_prior[2])
                         + chi_log_density(image_diagonal, diagonal_df);
  }
}
model {
  if (use_priors) {
    target += log_sum_exp(image_log_likelihood + image_log_prior);
    mu ~ normal(mu_prior[1], mu_prior[2]);
    bartlett_lower ~ std_normal();
    volatile_sd ~ lognormal(log(volatile_sd_prior[1]), volatile_sd_prior[2]);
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
    matrix[C + M, C + M] root = shock_root(bartlett_diagonal[diagonal_order[image]], bartlett_lower, block_size,
                                           factor_order, scale_factor);
    matrix[n_states, T] states;
    rho = sampled_rho[rho_order[image]];
    sigma = block_covariance(root, block_size);
    log_likelihood = image_log_likelihood[image];
    states = states_rng(
      value, period, Z_row, Z_index, Z_values, zeros, zeros,
      with_values(no_states, growth, mu .* (1 - rho[1:C])),
      T_index, entries(level_transition(n_states, last_level, growth, shocked, rho), T_index),
      shock_loadings(n_states, growth, shocked, root), regime_scales(rep_vector(1, C + M), volatile_sd), regime,
      with_values(start_levels, growth, mu),
      level_start_covariance(n_states, last_level, first_level_variance, shocked, stationary_covariance(rho, sigma)));
    truth = states[last_level] + states[growth];
  }
}
