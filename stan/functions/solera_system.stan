/*
 * What both forms of solera share: each version's level and growth, and covariances with inverse Wishart priors.
 */

/**
 * @param before, n how many states lie before a block, and its size
 * @return the positions of its states
 */
array[] int block_states(int before, int n) {
  array[n] int states;
  for (i in 1:n) states[i] = before + i;
  return states;
}

/**
 * An inverse Wishart prior makes the entries of a Bartlett factor A independent: chi variables on the diagonal, and
 * standard normals below it. The data keep them close to normal, which suits HMC.
 *
 * @param diagonal_entries A's diagonal
 * @param lower_entries, start what lies below it, row by row, from this position on
 * @param scale_factor the Cholesky factor of the prior's scale matrix
 * @return scale_factor A^-1, which times its transpose is the covariance
 */
matrix bartlett_root(vector diagonal_entries, vector lower_entries, int start, matrix scale_factor) {
  int n = rows(diagonal_entries);
  int next = start;
  matrix[n, n] A = diag_matrix(diagonal_entries);
  for (i in 2:n) {
    A[i, 1:(i - 1)] = segment(lower_entries, next, i - 1)';
    next += i - 1;
  }
  return mdivide_right_tri_low(scale_factor, A);
}

/**
 * @param block_size, wishart_df the size and degrees of freedom of each inverse Wishart matrix
 * @return the degrees of freedom of the chi variables on the diagonals of their Bartlett factors
 */
vector bartlett_degrees_of_freedom(array[] int block_size, vector wishart_df) {
  vector[sum(block_size)] degrees;
  int done = 0;
  for (b in 1:size(block_size)) {
    for (j in 1:block_size[b]) degrees[done + j] = wishart_df[b] - block_size[b] + j;
    done += block_size[b];
  }
  return degrees;
}

/**
 * @param x positive numbers
 * @param degrees their degrees of freedom
 * @return their log density as chi variables, without its constant
 */
real chi_log_density(vector x, vector degrees) {
  return dot_product(degrees - 1, log(x)) - 0.5 * dot_self(x);
}

/**
 * @param n_states the size of the state
 * @param last_level, growth the states of each version's level in the period before, and of its growth
 * @param autoregressive, rho the states that follow an AR(1), growth among them, and their coefficients
 * @return the transition matrix, in which each level adds its growth
 */
matrix level_transition(int n_states, array[] int last_level, array[] int growth, array[] int autoregressive,
                        vector rho) {
  matrix[n_states, n_states] transition = rep_matrix(0, n_states, n_states);
  for (c in 1:size(growth)) {
    transition[last_level[c], last_level[c]] = 1;
    transition[last_level[c], growth[c]] = 1;
  }
  for (i in 1:size(autoregressive)) transition[autoregressive[i], autoregressive[i]] = rho[i];
  return transition;
}

/**
 * @param base a value for every state
 * @param states, values some of the states, and other values for them
 * @return base, with those values in their places
 */
vector with_values(vector base, array[] int states, vector values) {
  vector[rows(base)] whole = base;
  whole[states] = values;
  return whole;
}

/**
 * @param n_states the size of the state
 * @param last_level, level_variance the states of the levels, which start independent of all else, and their variance
 * @param others, others_cov some other states, and their covariance
 * @return the covariance of the first period's state
 */
matrix level_start_covariance(int n_states, array[] int last_level, real level_variance, array[] int others,
                              matrix others_cov) {
  matrix[n_states, n_states] whole = rep_matrix(0, n_states, n_states);
  whole[others, others] = others_cov;
  for (s in last_level) whole[s, s] = level_variance;
  return whole;
}

/**
 * @param sds those of the shocks that every period has
 * @param volatile_sd empty, or the sd of the shock that only volatile periods have
 * @return the scales of all of them, in an ordinary period and, with volatile_sd, in a volatile one
 */
array[] vector regime_scales(vector sds, vector volatile_sd) {
  array[1 + rows(volatile_sd)] vector[rows(sds) + 1] scales;
  scales[1] = append_row(sds, 0);
  if (rows(volatile_sd)) scales[2] = append_row(sds, volatile_sd);
  return scales;
}
