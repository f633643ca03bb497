/*
 * The monthly model's parameters as the form in state_space.stan. With K indicators and E errors, the state is
 *
 *   (f, the K indicators, g / 9, four running sums of past g, the E errors, 0).
 *
 * The first running sum is (2 g_{t-1} + 3 g_{t-2} + 2 g_{t-3} + g_{t-4}) / 9, so with g / 9 it makes the growth of
 * the quarter that ends in month t. The last element fills the terms of an observation that needs fewer than three.
 */

/**
 * @param K the number of indicators
 * @return the (row, column) of each entry of the transition off its diagonal, in the order of monthly_weights
 */
array[,] int monthly_links(int K) {
  int g = K + 2;
  array[2 * K + 8, 2] int links;
  for (i in 1:K) {
    links[i, 1] = 1 + i;
    links[i, 2] = 1;
  }
  for (i in 1:(K + 1)) {
    links[K + i, 1] = g;
    links[K + i, 2] = i;
  }
  for (i in 1:4) {
    links[2 * K + 1 + i, 1] = g + i;
    links[2 * K + 1 + i, 2] = g;
  }
  for (i in 1:3) {
    links[2 * K + 5 + i, 1] = g + i;
    links[2 * K + 5 + i, 2] = g + i + 1;
  }
  return links;
}

/**
 * @param n the size of the state
 * @param factor_rho, rho the persistence of f, and of each indicator's own part u
 * @param loading each indicator's lambda on f
 * @param factor_effect, effect beta and gamma: what f and each u add to true growth
 * @return the transition's diagonal, and then its entries at monthly_links
 */
vector monthly_weights(int n, real factor_rho, vector rho, vector loading, real factor_effect, vector effect) {
  int K = rows(rho);
  vector[n + 2 * K + 8] weights = rep_vector(0, n + 2 * K + 8);
  real growth_on_factor = factor_effect * factor_rho;
  weights[1] = factor_rho;
  for (i in 1:K) {
    weights[1 + i] = rho[i];
    weights[n + i] = loading[i] * (factor_rho - rho[i]);
    weights[n + K + 1 + i] = effect[i] * rho[i] / 9;
    growth_on_factor -= effect[i] * rho[i] * loading[i];
  }
  weights[n + K + 1] = growth_on_factor / 9;
  weights[(n + 2 * K + 2):(n + 2 * K + 8)] = [2, 3, 2, 1, 1, 1, 1]';
  return weights;
}

/**
 * @param n the size of the state
 * @param mu the mean of true growth
 * @param centre each indicator's mean
 * @param rho, effect as for monthly_weights
 * @return the state's intercept
 */
vector monthly_intercept(int n, real mu, vector centre, vector rho, vector effect) {
  int K = rows(rho);
  vector[n] intercept = rep_vector(0, n);
  intercept[K + 2] = mu / 9;
  for (i in 1:K) {
    intercept[1 + i] = centre[i] * (1 - rho[i]);
    intercept[K + 2] -= effect[i] * rho[i] * centre[i] / 9;
  }
  return intercept;
}

/**
 * @param variances of f, each u and w, or of their shocks
 * @param loading, factor_effect, effect as for monthly_weights
 * @param error_cov the covariance of the measures' errors, which has no rows if there is one measure
 * @return the covariance that these give the state, leaving out the running sums
 */
matrix monthly_covariance(vector variances, vector loading, real factor_effect, vector effect, matrix error_cov) {
  int K = rows(loading);
  int g = K + 2;
  int n = g + 5 + rows(error_cov);
  vector[g] on_factor = append_row(append_row(1, loading), factor_effect / 9);
  matrix[n, n] whole = rep_matrix(0, n, n);
  for (i in 1:g) {
    for (j in 1:i) whole[i, j] = variances[1] * on_factor[i] * on_factor[j];
  }
  whole[g, g] += variances[g] / 81;
  for (i in 2:(K + 1)) {
    whole[i, i] += variances[i];
    whole[g, i] += variances[i] * effect[i - 1] / 9;
    whole[g, g] += variances[i] * square(effect[i - 1] / 9);
  }
  for (i in 1:rows(error_cov)) {
    for (j in 1:i) whole[g + 4 + i, g + 4 + j] = error_cov[i, j];
  }
  for (i in 2:n) {
    for (j in 1:(i - 1)) whole[j, i] = whole[i, j];
  }
  return whole;
}

/**
 * @param variances of the shocks to f, each u and w
 * @param volatile_sd empty, or the sd of each one's extra shock in a volatile month, as a multiple of its own
 * @param loading, factor_effect, effect, error_cov as for monthly_covariance
 * @return the covariance of the state's shocks in ordinary months and, with volatile_sd, in volatile ones
 */
array[] matrix monthly_shocks(vector variances, vector volatile_sd, vector loading, real factor_effect, vector effect,
                              matrix error_cov) {
  int n = rows(variances) + 5 + rows(error_cov);
  array[1 + rows(volatile_sd)] matrix[n, n] shocks;
  for (r in 1:size(shocks)) {
    vector[rows(variances)] own = variances;
    if (r == 2) own *= 1 + square(volatile_sd[1]);
    shocks[r] = monthly_covariance(own, loading, factor_effect, effect, error_cov);
  }
  return shocks;
}

/**
 * The measures' errors, from a Cholesky factor of (their gaps to the first, the first's error). The data show the
 * gaps, so all of its entries but the last on the diagonal are well identified.
 *
 * @param diagonal_entries the factor's diagonal. The last is the sd of an error that all measures share
 * @param lower_entries what lies below it, row by row
 * @return the covariance of the errors
 */
matrix errors_by_gaps(vector diagonal_entries, vector lower_entries) {
  int E = rows(diagonal_entries);
  int next = 1;
  matrix[E, E] root = rep_matrix(0, E, E);
  for (i in 1:E) {
    for (j in 1:i) {
      real entry = diagonal_entries[i];
      if (j < i) {
        entry = lower_entries[next];
        next += 1;
      }
      if (i < E) {
        root[i + 1, j] += entry;
      } else {
        for (k in 1:E) root[k, j] += entry;
      }
    }
  }
  return tcrossprod(root);
}
