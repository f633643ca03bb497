/** A Cholesky factor that leaves out elements with no variance, such as a level that only accumulates. */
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

vector standard_normals_rng(int n) {
  return to_vector(normal_rng(rep_vector(0, n), 1));
}

/**
 * A draw of every period's state (one column each) given all the data, for the form in state_space.stan.
 * Durbin and Koopman (2002): simulate a path, then add the smoothed gap between the data and that path.
 */
matrix states_rng(vector value, array[] int counts, array[,] int terms, array[] int regime, int n_sums,
                  vector persistence, vector intercept, array[] matrix shock_cov,
                  vector start_mean, matrix start_cov) {
  int T = size(counts);
  int N = rows(value);
  int n = rows(start_mean);
  int done = 0;
  array[size(shock_cov)] matrix[n, n] shock_factor;
  matrix[n, T] states;
  matrix[n, T] pull;
  matrix[n, N] gains;
  matrix[n, N] whitened_rows;
  vector[N] surprises;
  vector[n] a = rep_vector(0, n);
  vector[n] r = rep_vector(0, n);
  matrix[n, n] P = start_cov;

  for (i in 1:size(shock_cov)) shock_factor[i] = semidefinite_factor(shock_cov[i]);
  states[:, 1] = start_mean + semidefinite_factor(start_cov) * standard_normals_rng(n);
  for (t in 1:T) {
    int k = counts[t];
    if (t > 1) {
      states[:, t] = intercept + advance(states[:, t - 1], n_sums, persistence)
                     + shock_factor[regime[t]] * standard_normals_rng(n);
      a = advance(a, n_sums, persistence);
      P = advance_covariance(P, n_sums, persistence) + shock_cov[regime[t]];
    }
    if (k > 0) {
      matrix[k, n] Z = selection(terms, done, k, n);
      matrix[n, k] PZ = P * Z';
      matrix[k, k] whiten = mdivide_left_tri_low(symmetric_factor(Z * PZ), identity_matrix(k));
      matrix[n, k] gain = PZ * whiten';
      vector[k] surprise = whiten * (segment(value, done + 1, k) - Z * (states[:, t] + a));
      a += gain * surprise;
      P -= tcrossprod(gain);
      gains[:, (done + 1):(done + k)] = gain;
      whitened_rows[:, (done + 1):(done + k)] = Z' * whiten';
      surprises[(done + 1):(done + k)] = surprise;
      done += k;
    }
  }

  for (back in 1:T) {
    int t = T - back + 1;
    int k = counts[t];
    vector[n] later = r;
    r = persistence .* later;
    for (i in 1:n_sums) r[n_sums + i] += later[i];
    if (k > 0) {
      vector[k] unexplained = segment(surprises, done - k + 1, k) - block(gains, 1, done - k + 1, n, k)' * r;
      r += block(whitened_rows, 1, done - k + 1, n, k) * unexplained;
      done -= k;
    }
    pull[:, t] = r;
  }

  a = start_cov * pull[:, 1];
  for (t in 1:T) {
    if (t > 1) a = advance(a, n_sums, persistence) + shock_cov[regime[t]] * pull[:, t];
    states[:, t] += a;
  }
  return states;
}
