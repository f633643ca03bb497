/**
 * The Kalman smoother for the form in state_space.stan (Durbin and Koopman, section 4.4). kernel/ computes the
 * same much faster.
 *
 * @param value, counts, terms the published numbers, how many each period has, and the elements that each adds up
 * @param regime which of shock_cov each period has
 * @param links, weights, intercept, shock_cov the state's law of motion
 * @param start_mean, start_cov the distribution of the first period's state
 * @return the mean of the truth and the errors given all the published numbers, with a column for each period
 */
matrix smoothed_states(vector value, array[] int counts, array[,] int terms, array[] int regime,
                       array[,] int links, vector weights, vector intercept, array[] matrix shock_cov,
                       vector start_mean, matrix start_cov) {
  int T = size(counts);
  int N = rows(value);
  int n = rows(start_mean);
  int done = 0;
  vector[n] a = start_mean;
  matrix[n, n] P = start_cov;
  vector[n] r = rep_vector(0, n);  // The gradient of the log density of this and later periods, in the state.
  matrix[n, T] states;
  array[T] matrix[n, n] predicted_cov;
  // Each period's observations are combined so that their surprises are independent, with variance 1.
  matrix[n, N] combinations;
  matrix[n, N] gains;
  vector[N] surprises;

  for (t in 1:T) {
    int k = counts[t];
    if (t > 1) {
      a = intercept + advance(a, links, weights);
      P = advance_covariance(P, links, weights) + shock_cov[regime[t]];
    }
    states[:, t] = a;
    predicted_cov[t] = P;
    if (k > 0) {
      matrix[k, n] Z = measurement_matrix(terms, done, k, n);
      matrix[n, k] PZ = P * Z';
      matrix[k, k] standardise = mdivide_left_tri_low(symmetric_factor(Z * PZ), identity_matrix(k));
      matrix[n, k] gain = PZ * standardise';
      vector[k] surprise = standardise * (segment(value, done + 1, k) - Z * a);
      a += gain * surprise;
      P -= tcrossprod(gain);
      combinations[:, (done + 1):(done + k)] = Z' * standardise';
      gains[:, (done + 1):(done + k)] = gain;
      surprises[(done + 1):(done + k)] = surprise;
      done += k;
    }
  }

  for (back in 1:T) {
    int t = T - back + 1;
    int k = counts[t];
    vector[n] later = r;
    r = head(weights, n) .* later;
    for (l in 1:size(links)) r[links[l, 2]] += weights[n + l] * later[links[l, 1]];
    if (k > 0) {
      vector[k] unexplained = segment(surprises, done - k + 1, k) - block(gains, 1, done - k + 1, n, k)' * r;
      r += block(combinations, 1, done - k + 1, n, k) * unexplained;
      done -= k;
    }
    states[:, t] += predicted_cov[t] * r;
  }
  return states;
}
