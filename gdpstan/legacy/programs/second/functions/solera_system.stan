/*
 * Solera's parameters as the form in state_space.stan. The state is (last period's levels, growth, errors), with a
 * level and a growth rate for each of C versions, and an error for each row.
 */

/**
 * An inverse Wishart prior makes the entries of a Bartlett factor A independent, and the data keep them close to
 * normal, which suits HMC.
 *
 * @param diagonal_entries A's diagonal
 * @param lower_entries, start what lies below it, row by row, from this position on
 * @param scale_factor the Cholesky factor of the prior's scale matrix
 * @return the covariance of the versions' shocks, or of one measure's errors: scale_factor (A'A)^-1 scale_factor'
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

/**
 * @param diagonal_entries, lower_entries the Bartlett factors of the blocks, one after another
 * @param block_size the number of versions, then of each measure's rows
 * @param factor_order the shocks in the order that the factors have them
 * @param scale_factor the Cholesky factor of the priors' block diagonal scale matrix, in that order
 * @return the block diagonal covariance of the shocks to (growth, errors)
 */
matrix shock_covariance(vector diagonal_entries, vector lower_entries, array[] int block_size,
                        array[] int factor_order, matrix scale_factor) {
  matrix[size(factor_order), size(factor_order)] sigma = rep_matrix(0, size(factor_order), size(factor_order));
  int first = 1;
  int first_lower = 1;
  for (k in block_size) {
    int last = first + k - 1;
    array[k] int members = factor_order[first:last];
    sigma[members, members] = bartlett_covariance(diagonal_entries[first:last], lower_entries, first_lower,
                                                  scale_factor[first:last, first:last]);
    first += k;
    first_lower += (k * (k - 1)) %/% 2;
  }
  return sigma;
}

/**
 * @param n how many things there are
 * @param a, b two of them
 * @return 1 to n, with a and b exchanged
 */
array[] int exchanged(int n, int a, int b) {
  array[n] int order;
  for (i in 1:n) order[i] = i;
  order[a] = b;
  order[b] = a;
  return order;
}

/**
 * @param C the number of versions
 * @param level_variance the variance of each level, which is independent of all else
 * @param rest the covariance of (growth, errors)
 * @return the covariance of the whole state
 */
matrix with_levels(int C, real level_variance, matrix rest) {
  int n = C + rows(rest);
  matrix[n, n] whole = rep_matrix(0, n, n);
  whole[(C + 1):n, (C + 1):n] = rest;
  for (c in 1:C) whole[c, c] = level_variance;
  return whole;
}

/**
 * @param mu each version's mean growth
 * @param rho the persistence of each version's growth, then of each row's error
 * @return the state's intercept: mu (1 - rho) for growth, and 0 for the levels and errors
 */
vector state_intercept(vector mu, vector rho) {
  int C = rows(mu);
  return append_row(append_row(rep_vector(0, C), mu .* (1 - rho[1:C])), rep_vector(0, rows(rho) - C));
}

/**
 * @param C the number of versions
 * @param sigma the covariance of the shocks to (growth, errors)
 * @param volatile_sd empty, or the sd of an extra shock to growth that all versions share
 * @return the covariance of the state's shocks in ordinary periods and, with volatile_sd, in volatile ones
 */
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
