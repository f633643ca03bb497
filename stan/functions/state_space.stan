/*
 * The state-space form of solera, components and the monthly models:
 *
 *   y_i = Z[Z_row_i] a_t + d_i + N(0, H_i)                    for observation i, of period t = period_i
 *   a_t = c + T a_{t-1} + R N(0, diag(scales[regime_t]^2))    a_1 ~ N(start_mean, start_cov)
 *
 * Observations are sorted by period, and a missing one is simply left out. Z holds only the distinct rows of the
 * observation matrix. H and the scales may be 0, and start_cov may be singular. `regime` has an entry for each period;
 * periods that share a regime share the work on its shocks.
 *
 * Z and T are sparse: X_index lists (row, column) pairs, X_values has the entries, and repeated entries add up.
 */

/**
 * @param X a matrix
 * @return how many of its entries are not 0
 */
int nonzero_count(matrix X) {
  int count = 0;
  for (i in 1:rows(X)) {
    for (j in 1:cols(X)) {
      if (X[i, j] != 0) count += 1;
    }
  }
  return count;
}

/**
 * @param X a matrix, built with parameters at which no entry is 0 by chance
 * @return the (row, column) of each entry that is not 0
 */
array[,] int nonzero_index(matrix X) {
  array[nonzero_count(X), 2] int index;
  int next = 1;
  for (i in 1:rows(X)) {
    for (j in 1:cols(X)) {
      if (X[i, j] != 0) {
        index[next, 1] = i;
        index[next, 2] = j;
        next += 1;
      }
    }
  }
  return index;
}

/**
 * @param X a matrix
 * @param index (row, column) pairs
 * @return the entries of X there
 */
vector entries(matrix X, array[,] int index) {
  vector[size(index)] values;
  for (e in 1:size(index)) values[e] = X[index[e, 1], index[e, 2]];
  return values;
}

/**
 * @param height, width the size of a sparse matrix
 * @param index, values its entries
 * @return the whole matrix
 */
matrix dense_matrix(int height, int width, array[,] int index, vector values) {
  matrix[height, width] X = rep_matrix(0, height, width);
  for (e in 1:size(index)) X[index[e, 1], index[e, 2]] += values[e];
  return X;
}

/**
 * @param R how each shock moves the states
 * @param scales the shocks' sds in each regime
 * @return the covariance that the shocks add to the states, in each regime
 */
array[] matrix shock_covariances(matrix R, array[] vector scales) {
  array[size(scales)] matrix[rows(R), rows(R)] Q;
  for (g in 1:size(scales)) Q[g] = tcrossprod(diag_post_multiply(R, scales[g]));
  return Q;
}

/**
 * @param T the number of periods
 * @param period each observation's period, in order
 * @return how many observations each period has
 */
array[] int period_counts(int T, array[] int period) {
  array[T] int counts = rep_array(0, T);
  for (i in 1:size(period)) {
    if (i > 1 && period[i] < period[max(i - 1, 1)]) reject("Observations must be sorted by period.");
    counts[period[i]] += 1;
  }
  return counts;
}

/**
 * @param S a covariance that is symmetric but for rounding
 * @return its lower Cholesky factor
 */
matrix symmetric_factor(matrix S) {
  return cholesky_decompose(0.5 * (S + S'));
}

/**
 * @param rho the autoregressive coefficients of a diagonal VAR(1), such as solera's errors
 * @param shock_cov the covariance of its shocks
 * @return its unconditional covariance
 */
matrix stationary_covariance(vector rho, matrix shock_cov) {
  return shock_cov ./ (1 - rho * rho');
}
