/**
 * @param S a covariance in which some elements may have no variance, such as a level that only accumulates
 * @return a lower triangular L with L L' = S
 */
matrix semidefinite_factor(matrix S) {
  int n = rows(S);
  matrix[n, n] padded = S;
  vector[n] varies = rep_vector(1, n);
  for (i in 1:n) {
    if (S[i, i] == 0) {
      padded[i, i] = 1;
      varies[i] = 0;
    }
  }
  return diag_pre_multiply(varies, symmetric_factor(padded));
}

/**
 * @param normals independent standard normals: a row for each element of the state, a column for each period
 * @param regime which of shock_cov each period has
 * @param links, weights, shock_cov, start_cov as in state_space.stan
 * @return the path of the truth and the errors that those shocks make, as deviations from their means
 */
matrix simulated_deviations(matrix normals, array[] int regime, array[,] int links, vector weights,
                            array[] matrix shock_cov, matrix start_cov) {
  int n = rows(normals);
  array[size(shock_cov)] matrix[n, n] shock_factor;
  matrix[n, cols(normals)] path;
  for (i in 1:size(shock_cov)) shock_factor[i] = semidefinite_factor(shock_cov[i]);
  path[:, 1] = semidefinite_factor(start_cov) * col(normals, 1);
  for (t in 2:cols(normals)) {
    path[:, t] = advance(col(path, t - 1), links, weights) + shock_factor[regime[t]] * col(normals, t);
  }
  return path;
}

/**
 * @param states the truth and the errors, with a column for each period
 * @param counts, terms how many observations each period has, and the elements that each adds up
 * @return the numbers that would be published
 */
vector implied_observations(matrix states, array[] int counts, array[,] int terms) {
  vector[sum(counts)] implied = rep_vector(0, sum(counts));
  int done = 0;
  for (t in 1:size(counts)) {
    for (i in (done + 1):(done + counts[t])) {
      for (j in 1:size(terms[1])) implied[i] += states[terms[i, j], t];
    }
    done += counts[t];
  }
  return implied;
}

/**
 * The simulation smoother of Durbin and Koopman (2002), for the form in state_space.stan: simulate a path, then
 * add the smoothed states of the data less that path's observations.
 *
 * @param value, counts, terms the published numbers, how many each period has, and the elements that each adds up
 * @param regime which of shock_cov each period has
 * @param links, weights, intercept, shock_cov the state's law of motion
 * @param start_mean, start_cov the distribution of the first period's state
 * @return a draw of the truth and the errors given all the published numbers, with a column for each period
 */
matrix states_rng(vector value, array[] int counts, array[,] int terms, array[] int regime, array[,] int links,
                  vector weights, vector intercept, array[] matrix shock_cov,
                  vector start_mean, matrix start_cov) {
  int n = rows(start_mean);
  int T = size(counts);
  matrix[n, T] normals = to_matrix(normal_rng(rep_vector(0, n * T), 1), n, T);
  matrix[n, T] path = simulated_deviations(normals, regime, links, weights, shock_cov, start_cov);
  vector[rows(value)] remainder = value - implied_observations(path, counts, terms);
  return path + smoothed_states(remainder, counts, terms, regime, links, weights, intercept, shock_cov,
                                start_mean, start_cov);
}
