/*
 * The filter of GDPplus and news-noise. With x the deviation of true growth from its mean,
 *
 *   y_t = centre + loading x_t + e_t,   x_t = rho x_{t-1} + g_t,   (g_t, e_t) ~ N(0, omega[regime_t]).
 *
 * Whitening y_t by the covariance of loading g_t + e_t gives z_t, and a system with independent noise:
 *
 *   z_t = h x_{t-1} + N(0, I),   x_t = (rho - b'h) x_{t-1} + b'z_t + N(0, q).
 *
 * So the state stays a scalar although g and e are correlated.
 */

/** Cholesky factor of the covariance of (loading g + e, g) for the rows seen. Its last row is (b, sqrt(q)). */
matrix surprise_factor(matrix omega, vector loading, array[] int seen_rows) {
  int k = size(seen_rows);
  real shock = omega[1, 1];
  matrix[k + 1, k + 1] joint;
  for (i in 1:k) {
    int a = seen_rows[i];
    real with_shock = loading[a] * shock + omega[a + 1, 1];
    for (j in 1:i) {
      int c = seen_rows[j];
      joint[i, j] = with_shock * loading[c] + loading[a] * omega[c + 1, 1] + omega[a + 1, c + 1];
      joint[j, i] = joint[i, j];
    }
    joint[i, k + 1] = with_shock;
    joint[k + 1, i] = with_shock;
  }
  joint[k + 1, k + 1] = shock;
  return cholesky_decompose(joint);
}

vector column_means(matrix y) {
  return (rep_row_vector(1.0 / rows(y), rows(y)) * y)';
}

matrix scatter(matrix y) {
  return crossprod(y - rep_matrix(column_means(y)', rows(y)));
}

/**
 * Filter a stretch of complete rows y, given the factor from surprise_factor.
 * `before` and the result are (log-likelihood so far, mean of x, variance of x).
 *
 * The filter runs at its steady-state variance throughout, so a period costs one multiply-add. The rest of
 * the starting variance is an uncertain shift of the starting mean. The likelihood is quadratic in that
 * shift, so it integrates out exactly.
 */
vector filter_stretch(data matrix y, vector before, vector centre, vector loading, real rho, matrix factor) {
  int n = rows(y);
  int k = cols(y);
  matrix[k, k] whiten = mdivide_left_tri_low(factor[1:k, 1:k], identity_matrix(k));
  vector[k] h = rho * (whiten * loading);
  vector[k] b = factor[k + 1, 1:k]';
  real information = dot_self(h);
  real phi = rho - dot_product(b, h);
  real q = square(factor[k + 1, k + 1]);

  real slack = 1 - square(phi) - q * information;
  real steady = 2 * q / (slack + sqrt(square(slack) + 4 * q * information));  // solves the Riccati equation
  real shrink = 1 / (1 + information * steady);
  real decay = phi * shrink;
  vector[k] signal_weights = whiten' * h;
  vector[k] gain = decay * steady * signal_weights + whiten' * b;
  vector[n] signal = y * signal_weights - dot_product(centre, signal_weights);  // h'z_t
  vector[n] push = y * gain - dot_product(centre, gain);

  vector[n] means;  // of x_{t-1}, given data through t - 1
  vector[n] echo;   // how much of a shift of the first is left in each
  real m = before[2];
  real left = 1;
  for (t in 1:n) {
    means[t] = m;
    echo[t] = left;
    m = fma(decay, m, push[t]);
    left *= decay;
  }
  {
    real excess = before[3] - steady;
    real slope = shrink * (dot_product(echo, signal) - information * dot_product(echo, means));
    real spread = 1 + excess * shrink * information * dot_self(echo);
    // The density of y if x_{t-1} were always 0 needs only the sample moments.
    real at_zero = n * sum(log(diagonal(whiten))) - 0.5 * n * k * log(2 * pi())
                   - 0.5 * sum((whiten * scatter(y)) .* whiten)
                   - 0.5 * n * dot_self(whiten * (column_means(y) - centre));
    real from_state = 0.5 * n * log(shrink) + shrink * dot_product(means, signal)
                      + 0.5 * shrink * (steady * dot_self(signal) - information * dot_self(means));
    real from_start = 0.5 * (excess * square(slope) / spread - log(spread));
    return [before[1] + at_zero + from_state + from_start,
            m + left * excess * slope / spread,
            steady + square(left) * excess / spread]';
  }
}

/** The log-likelihood, with x_0 ~ N(0, start_variance). `starts` are the positions of stretch_flags. */
real scalar_log_likelihood(data matrix y, array[,] int seen, array[] int starts, array[] int regime,
                           vector centre, vector loading, real rho, real start_variance,
                           array[] matrix omega) {
  vector[3] state = [0, 0, start_variance]';
  for (s in 1:(size(starts) - 1)) {
    int first = starts[s];
    int last = starts[s + 1] - 1;
    int k = sum(seen[first]);
    if (k == 0) {
      for (t in first:last) {
        state = [state[1], rho * state[2], square(rho) * state[3] + omega[regime[t], 1, 1]]';
      }
    } else {
      array[k] int used = positions(seen[first]);
      state = filter_stretch(y[first:last, used], state, centre[used], loading[used], rho,
                             surprise_factor(omega[regime[first]], loading, used));
    }
  }
  return state[1];
}

/** A draw of x_1, ..., x_T given all the data: filter forwards, then sample backwards. */
vector scalar_path_rng(matrix y, array[,] int seen, array[] int starts, array[] int regime,
                       vector centre, vector loading, real rho, real start_variance, array[] matrix omega) {
  int T = rows(y);
  vector[T] lag_mean;  // of x_{t-1}, given data through t
  vector[T] lag_variance;
  vector[T] phi;
  vector[T] q;
  vector[T] drift = rep_vector(0, T);
  vector[T] signal = rep_vector(0, T);
  vector[T] x;
  real m = 0;
  real P = start_variance;

  for (s in 1:(size(starts) - 1)) {
    int first = starts[s];
    int last = starts[s + 1] - 1;
    int k = sum(seen[first]);
    array[k] int used = positions(seen[first]);
    matrix[k + 1, k + 1] factor = surprise_factor(omega[regime[first]], loading, used);
    real information = 0;
    real explained = 0;
    if (k > 0) {
      matrix[k, last - first + 1] z = mdivide_left_tri_low(
        factor[1:k, 1:k], y[first:last, used]' - rep_matrix(centre[used], last - first + 1));
      vector[k] h = rho * mdivide_left_tri_low(factor[1:k, 1:k], loading[used]);
      signal[first:last] = z' * h;
      drift[first:last] = (factor[k + 1, 1:k] * z)';
      information = dot_self(h);
      explained = factor[k + 1, 1:k] * h;
    }
    for (t in first:last) {
      phi[t] = rho - explained;
      q[t] = square(factor[k + 1, k + 1]);
      lag_mean[t] = (m + P * signal[t]) / (1 + information * P);
      lag_variance[t] = P / (1 + information * P);
      m = phi[t] * lag_mean[t] + drift[t];
      P = square(phi[t]) * lag_variance[t] + q[t];
    }
  }

  x[T] = normal_rng(m, sqrt(P));
  for (back in 1:(T - 1)) {
    int t = T - back + 1;
    real spread = square(phi[t]) * lag_variance[t] + q[t];
    real gap = x[t] - phi[t] * lag_mean[t] - drift[t];
    x[t - 1] = normal_rng(lag_mean[t] + phi[t] * lag_variance[t] / spread * gap,
                          sqrt(lag_variance[t] * q[t] / spread));
  }
  return x;
}
