/**
 * The Kalman filter for the form in state_space.stan. kernel/ computes the same, and its gradient, much faster.
 *
 * @param y, period, Z_row, Z_index, Z_values, d, H the observations and their equation, as in state_space.stan
 * @param c, T_index, T_values, R, scales, regime the state's law of motion
 * @param start_mean, start_cov the distribution of the first period's state
 * @return the log density of the observations, with the states integrated out
 */
real kalman_log_likelihood(data vector y, array[] int period, array[] int Z_row, array[,] int Z_index,
                           vector Z_values, vector d, vector H, vector c, array[,] int T_index, vector T_values,
                           matrix R, array[] vector scales, array[] int regime, vector start_mean,
                           matrix start_cov) {
  int n = rows(start_mean);
  int periods = size(regime);
  array[periods] int counts = period_counts(periods, period);
  matrix[max(Z_index[:, 1]), n] Z = dense_matrix(max(Z_index[:, 1]), n, Z_index, Z_values);
  matrix[n, n] T = dense_matrix(n, n, T_index, T_values);
  array[size(scales)] matrix[n, n] Q = shock_covariances(R, scales);
  vector[rows(y)] centred = y - d;
  vector[n] a = start_mean;
  matrix[n, n] P = start_cov;
  int done = 0;  // observations
  real total = -0.5 * rows(y) * log(2 * pi());
  for (t in 1:periods) {
    int k = counts[t];
    if (t > 1) {
      a = c + T * a;
      P = T * P * T' + Q[regime[t]];
    }
    if (k > 0) {
      matrix[k, n] Z_t = Z[segment(Z_row, done + 1, k)];
      matrix[k, n] ZP = Z_t * P;
      matrix[k, k] L = symmetric_factor(ZP * Z_t' + diag_matrix(segment(H, done + 1, k)));
      matrix[k, n] gain = mdivide_left_tri_low(L, ZP);
      vector[k] surprise = mdivide_left_tri_low(L, segment(centred, done + 1, k) - Z_t * a);
      total -= sum(log(diagonal(L))) + 0.5 * dot_self(surprise);
      a += gain' * surprise;
      P -= crossprod(gain);
      done += k;
    }
  }
  return total;
}

/**
 * The Kalman smoother (Durbin and Koopman, section 4.4). kernel/ computes the same much faster.
 *
 * @param y, period, Z_row, Z_index, Z_values, d, H the observations and their equation, as in state_space.stan
 * @param c, T_index, T_values, R, scales, regime the state's law of motion
 * @param start_mean, start_cov the distribution of the first period's state
 * @return the mean of the states given all the observations, with a column for each period
 */
matrix smoothed_states(vector y, array[] int period, array[] int Z_row, array[,] int Z_index,
                       vector Z_values, vector d, vector H, vector c, array[,] int T_index, vector T_values,
                       matrix R, array[] vector scales, array[] int regime, vector start_mean,
                       matrix start_cov) {
  int n = rows(start_mean);
  int periods = size(regime);
  array[periods] int counts = period_counts(periods, period);
  matrix[max(Z_index[:, 1]), n] Z = dense_matrix(max(Z_index[:, 1]), n, Z_index, Z_values);
  matrix[n, n] T = dense_matrix(n, n, T_index, T_values);
  array[size(scales)] matrix[n, n] Q = shock_covariances(R, scales);
  vector[rows(y)] centred = y - d;
  vector[n] a = start_mean;
  matrix[n, n] P = start_cov;
  int done = 0;  // observations
  vector[n] r = rep_vector(0, n);  // The gradient of the log density of this and later periods, in the state.
  matrix[n, periods] states;
  array[periods] matrix[n, n] predicted_cov;
  // Each period's observations are combined so that their surprises are independent, with variance 1.
  matrix[n, rows(y)] combinations;
  matrix[n, rows(y)] gains;
  vector[rows(y)] surprises;

  for (t in 1:periods) {
    int k = counts[t];
    if (t > 1) {
      a = c + T * a;
      P = T * P * T' + Q[regime[t]];
    }
    states[:, t] = a;
    predicted_cov[t] = P;
    if (k > 0) {
      matrix[k, n] Z_t = Z[segment(Z_row, done + 1, k)];
      matrix[n, k] PZ = P * Z_t';
      matrix[k, k] L = symmetric_factor(Z_t * PZ + diag_matrix(segment(H, done + 1, k)));
      matrix[k, k] standardise = mdivide_left_tri_low(L, identity_matrix(k));
      matrix[n, k] gain = PZ * standardise';
      vector[k] surprise = standardise * (segment(centred, done + 1, k) - Z_t * a);
      a += gain * surprise;
      P -= tcrossprod(gain);
      combinations[:, (done + 1):(done + k)] = Z_t' * standardise';
      gains[:, (done + 1):(done + k)] = gain;
      surprises[(done + 1):(done + k)] = surprise;
      done += k;
    }
  }

  for (back in 1:periods) {
    int t = periods - back + 1;
    int k = counts[t];
    r = T' * r;
    if (k > 0) {
      vector[k] unexplained = segment(surprises, done - k + 1, k) - block(gains, 1, done - k + 1, n, k)' * r;
      r += block(combinations, 1, done - k + 1, n, k) * unexplained;
      done -= k;
    }
    states[:, t] += predicted_cov[t] * r;
  }
  return states;
}
