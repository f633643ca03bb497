/*
 * The state-space form of solera and components:
 *
 *   state_1 ~ N(start_mean, start_cov),   state_t = intercept + A state_{t-1} + N(0, shock_cov[regime_t]).
 *
 * A is diag(persistence), except that each of the first n_sums elements also adds the one n_sums below it.
 * Observations are sorted by period, counts[t] in each. One is exactly the sum of the elements in its `terms`.
 */

/** How many observations each period has. */
array[] int period_counts(int T, array[] int period) {
  array[T] int counts = rep_array(0, T);
  for (i in 1:size(period)) {
    if (i > 1 && period[i] < period[max(i - 1, 1)]) reject("Observations must be sorted by period.");
    counts[period[i]] += 1;
  }
  return counts;
}

/** The rows that pick out the terms of the k observations after the first `done`, from n states. */
matrix selection(array[,] int terms, int done, int k, int n) {
  matrix[k, n] Z = rep_matrix(0, k, n);
  for (i in 1:k) {
    for (j in 1:size(terms[1])) Z[i, terms[done + i, j]] = 1;
  }
  return Z;
}

/** A times a vector. */
vector advance(vector state, int n_sums, vector persistence) {
  vector[rows(state)] moved = persistence .* state;
  for (i in 1:n_sums) moved[i] += state[n_sums + i];
  return moved;
}

/** A times a matrix. */
matrix advance_columns(matrix states, int n_sums, vector persistence) {
  matrix[rows(states), cols(states)] moved = diag_pre_multiply(persistence, states);
  for (i in 1:n_sums) moved[i] += states[n_sums + i];
  return moved;
}

/** A P A'. */
matrix advance_covariance(matrix P, int n_sums, vector persistence) {
  return advance_columns(advance_columns(P, n_sums, persistence)', n_sums, persistence);
}

/** Cholesky factor of a matrix that is symmetric but for rounding. */
matrix symmetric_factor(matrix S) {
  return cholesky_decompose(0.5 * (S + S'));
}

/** Covariance of a stationary VAR(1) with a diagonal transition. */
matrix stationary_covariance(vector rho, matrix shock_cov) {
  return shock_cov ./ (1 - rho * rho');
}
