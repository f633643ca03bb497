/*
 * The state-space form of solera, components and the monthly model:
 *
 *   state_1 ~ N(start_mean, start_cov),   state_t = intercept + A state_{t-1} + N(0, shock_cov[regime_t]).
 *
 * A is sparse. `weights` has its diagonal, and then one entry for each (row, column) in `links`. The observations,
 * `value`, are sorted by period, counts[t] in each. Observation i is exactly the sum of the elements terms[i] of
 * its period's state, such as a true value and a measurement error.
 */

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
 * @param terms for each observation, the elements of the state that it adds up
 * @param done how many observations the earlier periods have
 * @param k how many this period has
 * @param n the size of the state
 * @return the period's Z, of zeros and ones, in: observations = Z state
 */
matrix measurement_matrix(array[,] int terms, int done, int k, int n) {
  matrix[k, n] Z = rep_matrix(0, k, n);
  for (i in 1:k) {
    for (j in 1:size(terms[1])) Z[i, terms[done + i, j]] = 1;
  }
  return Z;
}

/**
 * @param state one period's state
 * @param links, weights the transition A
 * @return A state: the next period's, before its intercept and shock
 */
vector advance(vector state, array[,] int links, vector weights) {
  int n = rows(state);
  vector[n] moved = head(weights, n) .* state;
  for (l in 1:size(links)) moved[links[l, 1]] += weights[n + l] * state[links[l, 2]];
  return moved;
}

/**
 * @param states a state in each column
 * @param links, weights the transition A
 * @return A states
 */
matrix advance_columns(matrix states, array[,] int links, vector weights) {
  int n = rows(states);
  matrix[n, cols(states)] moved = diag_pre_multiply(head(weights, n), states);
  for (l in 1:size(links)) moved[links[l, 1]] += weights[n + l] * states[links[l, 2]];
  return moved;
}

/**
 * @param P the covariance of one period's state
 * @param links, weights the transition A
 * @return A P A': the next period's covariance, before its shock
 */
matrix advance_covariance(matrix P, array[,] int links, vector weights) {
  return advance_columns(advance_columns(P, links, weights)', links, weights);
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
