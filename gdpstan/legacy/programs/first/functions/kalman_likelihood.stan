/**
 * The log-likelihood of the form in state_space.stan, by the Kalman filter.
 * kernel/ computes the same number, and its gradient, much faster.
 */
real kalman_log_likelihood(data vector value, array[] int counts, array[,] int terms, array[] int regime,
                           int n_sums, vector persistence, vector intercept, array[] matrix shock_cov,
                           vector start_mean, matrix start_cov) {
  int n = rows(start_mean);
  int done = 0;
  vector[n] a = start_mean;
  matrix[n, n] P = start_cov;
  real total = -0.5 * rows(value) * log(2 * pi());
  for (t in 1:size(counts)) {
    int k = counts[t];
    if (t > 1) {
      a = intercept + advance(a, n_sums, persistence);
      P = advance_covariance(P, n_sums, persistence) + shock_cov[regime[t]];
    }
    if (k > 0) {
      matrix[k, n] ZP = selection(terms, done, k, n) * P;
      matrix[k, k] L = symmetric_factor(ZP * selection(terms, done, k, n)');
      matrix[k, n] gain = mdivide_left_tri_low(L, ZP);
      vector[k] surprise = mdivide_left_tri_low(
        L, segment(value, done + 1, k) - selection(terms, done, k, n) * a);
      total -= sum(log(diagonal(L))) + 0.5 * dot_self(surprise);
      a += gain' * surprise;
      P -= crossprod(gain);
      done += k;
    }
  }
  return total;
}
