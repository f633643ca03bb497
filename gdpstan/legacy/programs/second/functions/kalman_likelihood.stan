/**
 * The Kalman filter for the form in state_space.stan. kernel/ computes the same, and its gradient, much faster.
 *
 * @param value, counts, terms the published numbers, how many each period has, and the elements that each adds up
 * @param regime which of shock_cov each period has
 * @param links, weights, intercept, shock_cov the state's law of motion
 * @param start_mean, start_cov the distribution of the first period's state
 * @return the log density of the published numbers, with the truth and the errors integrated out
 */
real kalman_log_likelihood(data vector value, array[] int counts, array[,] int terms, array[] int regime,
                           array[,] int links, vector weights, vector intercept, array[] matrix shock_cov,
                           vector start_mean, matrix start_cov) {
  int n = rows(start_mean);
  int done = 0;
  vector[n] a = start_mean;
  matrix[n, n] P = start_cov;
  real total = -0.5 * rows(value) * log(2 * pi());
  for (t in 1:size(counts)) {
    int k = counts[t];
    if (t > 1) {
      a = intercept + advance(a, links, weights);
      P = advance_covariance(P, links, weights) + shock_cov[regime[t]];
    }
    if (k > 0) {
      matrix[k, n] ZP = measurement_matrix(terms, done, k, n) * P;
      matrix[k, k] L = symmetric_factor(ZP * measurement_matrix(terms, done, k, n)');
      matrix[k, n] gain = mdivide_left_tri_low(L, ZP);
      vector[k] surprise = mdivide_left_tri_low(
        L, segment(value, done + 1, k) - measurement_matrix(terms, done, k, n) * a);
      total -= sum(log(diagonal(L))) + 0.5 * dot_self(surprise);
      a += gain' * surprise;
      P -= crossprod(gain);
      done += k;
    }
  }
  return total;
}
