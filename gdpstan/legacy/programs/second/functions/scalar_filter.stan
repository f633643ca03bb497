/*
 * The filter of GDPplus and news-noise. With x the deviation of true growth from its mean,
 *
 *   y_t = centre + loading x_t + e_t,   x_t = rho x_{t-1} + g_t,   (g_t, e_t) ~ N(0, omega[regime_t]).
 *
 * Given x_{t-1}, the surprise in y_t is loading g_t + e_t. Whitening y_t - centre by the surprise's covariance
 * gives z_t, and a system with independent noise:
 *
 *   z_t = h x_{t-1} + N(0, I),   x_t = (rho - b'h) x_{t-1} + b'z_t + N(0, q).
 *
 * So the state stays a scalar although g and e are correlated.
 *
 * A stretch is a run of periods with one regime and one missing pattern. Its likelihood depends on the data only
 * through sums of products of w_t = (y_t, 1), which are found once. A gradient makes no pass over the periods.
 */

/**
 * The sums of squares and products of w_t = (y_t, 1).
 *
 * @param y Periods by series, with any finite number where a value is missing
 * @param starts The first period of each stretch, then T + 1
 * @return For each stretch, the sum of w_t w_t'
 */
array[] matrix stretch_squares(matrix y, array[] int starts) {
  matrix[rows(y), cols(y) + 1] w = append_col(y, rep_vector(1, rows(y)));
  array[size(starts) - 1] matrix[cols(w), cols(w)] squares;
  for (s in 1:size(squares)) squares[s] = crossprod(w[starts[s]:(starts[s + 1] - 1)]);
  return squares;
}

/**
 * The products of w_t = (y_t, 1) with its own past, within each stretch.
 *
 * @param y Periods by series, with any finite number where a value is missing
 * @param starts The first period of each stretch, then T + 1
 * @return A column for each period. A stretch's l-th is this matrix, stacked: the sum of w_t w_{t-l}', and
 *   beside it the stretch's l-th w from the start, and its l-th from the end
 */
matrix stretch_lags(matrix y, array[] int starts) {
  int width = cols(y) + 1;
  matrix[width, rows(y)] w = append_col(y, rep_vector(1, rows(y)))';
  matrix[width * (width + 2), rows(y)] lags;
  for (s in 1:(size(starts) - 1)) {
    int first = starts[s];
    int last = starts[s + 1] - 1;
    for (l in 1:(last - first + 1)) {
      matrix[width, width] products = rep_matrix(0, width, width);
      if (first + l <= last) products = w[:, (first + l):last] * w[:, first:(last - l)]';
      lags[:, first + l - 1] = append_row(to_vector(products), append_row(w[:, first + l - 1], w[:, last - l + 1]));
    }
  }
  return lags;
}

/**
 * The sum of squares of one combination of the series, over a stretch.
 *
 * @param squares The stretch's matrix from stretch_squares
 * @param weights The combination, of w_t = (y_t, 1)
 * @return The sum of (weights'w_t)^2
 */
real sum_of_squares(data matrix squares, vector weights) {
  vector[rows(weights)] with_data = squares * weights;
  return dot_product(weights, with_data);
}

/**
 * A sum with geometrically falling weights.
 *
 * @param terms One term in each column
 * @param decay The weight of each term relative to the one before it
 * @return The sum over l of decay^(l - 1) times column l
 */
vector discounted_sum(data matrix terms, real decay) {
  vector[cols(terms)] weights;
  real weight = 1;
  for (l in 1:cols(terms)) {
    weights[l] = weight;
    weight *= decay;
  }
  return terms * weights;
}

/**
 * How a period's surprises, loading g + e, covary with each other and with the shock to true growth.
 *
 * @param omega The covariance of (g, e)
 * @param loading Each series' loading on true growth
 * @param observed The k series that the period has
 * @return The Cholesky factor of the covariance of (their surprises, g). Its last row is (b, sqrt(q))
 */
matrix surprise_factor(matrix omega, vector loading, array[] int observed) {
  int k = size(observed);
  real shock = omega[1, 1];
  matrix[k + 1, k + 1] joint;
  for (i in 1:k) {
    int a = observed[i];
    real with_shock = loading[a] * shock + omega[a + 1, 1];
    for (j in 1:i) {
      int c = observed[j];
      joint[i, j] = with_shock * loading[c] + loading[a] * omega[c + 1, 1] + omega[a + 1, c + 1];
      joint[j, i] = joint[i, j];
    }
    joint[i, k + 1] = with_shock;
    joint[k + 1, i] = with_shock;
  }
  joint[k + 1, k + 1] = shock;
  return cholesky_decompose(joint);
}

/**
 * The map from w_t = (y_t, 1) to z_t.
 *
 * @param factor From surprise_factor
 * @param centre Each series' mean
 * @param observed The k series that the period has, at least one
 * @return A matrix with k rows, and zeros in the columns of the missing series
 */
matrix whitening(matrix factor, vector centre, array[] int observed) {
  int k = size(observed);
  int width = rows(centre) + 1;
  matrix[k, k] of_surprises = factor[1:k, 1:k];
  matrix[k, width] deviations = rep_matrix(0, k, width);
  for (i in 1:k) {
    deviations[i, observed[i]] = 1;
    deviations[i, width] = -centre[observed[i]];
  }
  return mdivide_left_tri_low(of_surprises, deviations);
}

/**
 * The fixed point of the Riccati equation, P = phi^2 P / (1 + information P) + q.
 *
 * @param phi The weight of x_{t-1} in x_t, given z_t: rho - b'h
 * @param q The variance of the part of g that the period's surprises do not reveal
 * @param information What z_t tells about x_{t-1}: h'h
 * @return The variance of x_t given the data through t, far into a stretch
 */
real steady_variance(real phi, real q, real information) {
  real slack = 1 - square(phi) - q * information;
  return 2 * q / (slack + sqrt(square(slack) + 4 * q * information));
}

/**
 * The Kalman filter across one stretch.
 *
 * Take first a filter that starts at mean 0 and the steady-state variance. Its estimate of x_{t-1} follows
 * m_{t+1} = decay m_t + gain'w_t, so every sum over m_t is a discounted sum of the data's products. The true
 * start is an uncertain shift of m_1. The likelihood is quadratic in that shift, so it integrates out exactly.
 *
 * @param before (log-likelihood, mean of x, variance of x), given the data before the stretch
 * @param squares The stretch's matrix from stretch_squares
 * @param lags All of stretch_lags
 * @param first The stretch's first period
 * @param n Its length
 * @param observed The series that it has, at least one
 * @param centre Each series' mean
 * @param loading Each series' loading on true growth
 * @param rho The persistence of true growth
 * @param omega The covariance of (g, e) in the stretch
 * @return The same three as `before`, given the data through the stretch's last period
 */
vector filter_stretch(vector before, data matrix squares, data matrix lags, int first, int n, array[] int observed,
                      vector centre, vector loading, real rho, matrix omega) {
  int k = size(observed);
  int width = rows(squares);

  // The system with independent noise. Every product below is of plain variables, which compiles much sooner.
  matrix[k + 1, k + 1] factor = surprise_factor(omega, loading, observed);
  matrix[k, width] whiten = whitening(factor, centre, observed);
  matrix[width, k] back = whiten';
  vector[width] response = append_row(rho * loading, 0);  // of w_t to x_{t-1}
  vector[k] h = whiten * response;
  vector[k] b = factor[k + 1, 1:k]';
  real information = dot_product(h, h);
  real phi = rho - dot_product(b, h);

  // Its steady state. What z_t says of x_{t-1} is h'z_t = signal'w_t.
  real steady = steady_variance(phi, square(factor[k + 1, k + 1]), information);
  real shrink = 1 / (1 + information * steady);
  real decay = phi * shrink;
  vector[k] gain_on_z = decay * steady * h + b;
  vector[width] gain = back * gain_on_z;
  vector[width] signal = back * h;

  // Sums over the stretch. Under a decay of 1/2, lags past the 56th are lost in rounding.
  vector[rows(lags)] discounted;
  if (n > 56 && square(decay) < 0.25) {
    discounted = discounted_sum(block(lags, 1, first, rows(lags), 56), decay);
  } else {
    discounted = discounted_sum(block(lags, 1, first, rows(lags), n), decay);
  }
  matrix[width, width] products = to_matrix(discounted[1:(width * width)], width, width);
  vector[width] early_data = discounted[(width * width + 1):(width * width + width)];  // sum of decay^(t - 1) w_t
  vector[width] late_data = discounted[(width * width + width + 1):rows(lags)];        // sum of decay^(n - t) w_t
  vector[width] data_by_mean = products * gain;                                        // sum of w_t m_t
  real last_mean = dot_product(gain, late_data);
  real surviving = pow(decay, n);  // how much of a shift of m_1 reaches the end
  real fading = 1 - square(decay);
  real squared_means = (sum_of_squares(squares, gain) + 2 * decay * dot_product(gain, data_by_mean)
                        - square(last_mean)) / fading;
  real early_means = (decay * dot_product(gain, early_data) - surviving * last_mean) / fading;

  // What predicting x_{t-1} by m_t adds to the log density, and that density if x_{t-1} were always 0.
  real from_state = 0.5 * n * log(shrink) + shrink * dot_product(signal, data_by_mean)
                    + 0.5 * shrink * (steady * sum_of_squares(squares, signal) - information * squared_means);
  real at_zero = -0.5 * n * k * log(2 * pi());
  for (i in 1:k) {
    vector[width] weights = back[:, i];
    at_zero -= n * log(factor[i, i]) + 0.5 * sum_of_squares(squares, weights);
  }

  // The shift of m_1, with the log-likelihood's curvature in it, and its slope at the shift's mean.
  real shift = before[2];
  real excess = before[3] - steady;
  real curvature = shrink * information * (1 - square(surviving)) / fading;
  real slope = shrink * (dot_product(signal, early_data) - information * early_means) - curvature * shift;
  real spread = 1 + excess * curvature;
  real from_start = shift * (slope + 0.5 * curvature * shift) + 0.5 * (excess * square(slope) / spread - log(spread));
  return [before[1] + at_zero + from_state + from_start,
          last_mean + surviving * (shift + excess * slope / spread),
          steady + square(surviving) * excess / spread]';
}

/**
 * The log density of all the observations, with true growth integrated out.
 *
 * @param squares From stretch_squares
 * @param lags From stretch_lags
 * @param seen From observed_cells
 * @param starts The first period of each stretch, then T + 1
 * @param regime Which omega each period has
 * @param centre Each series' mean
 * @param loading Each series' loading on true growth
 * @param rho The persistence of true growth
 * @param start_variance The variance of x_0, whose mean is 0
 * @param omega The covariance of (g, e) in each regime
 * @return The log-likelihood, with its constants
 */
real scalar_log_likelihood(data array[] matrix squares, data matrix lags, array[,] int seen, array[] int starts,
                           array[] int regime, vector centre, vector loading, real rho, real start_variance,
                           array[] matrix omega) {
  vector[3] state = [0, 0, start_variance]';
  for (s in 1:(size(starts) - 1)) {
    int first = starts[s];
    int n = starts[s + 1] - first;
    int k = sum(seen[first]);
    if (k == 0) {
      for (t in 1:n) state = [state[1], rho * state[2], square(rho) * state[3] + omega[regime[first], 1, 1]]';
    } else {
      array[k] int observed = positions(seen[first]);
      state = filter_stretch(state, squares[s], lags, first, n, observed, centre, loading, rho, omega[regime[first]]);
    }
  }
  return state[1];
}

/**
 * A path of true growth given all the data: filter forwards, then sample backwards.
 *
 * @param y From observed_values. The other arguments are those of scalar_log_likelihood
 * @return A draw of x_1, ..., x_T, the deviations of true growth from its mean
 */
vector scalar_path_rng(matrix y, array[,] int seen, array[] int starts, array[] int regime,
                       vector centre, vector loading, real rho, real start_variance, array[] matrix omega) {
  int T = rows(y);
  vector[T] lag_mean;  // of x_{t-1}, given data through t
  vector[T] lag_variance;
  vector[T] phi;
  vector[T] q;
  vector[T] drift = rep_vector(0, T);   // b'z_t
  vector[T] signal = rep_vector(0, T);  // h'z_t
  vector[T] x;
  real m = 0;
  real P = start_variance;

  for (s in 1:(size(starts) - 1)) {
    int first = starts[s];
    int last = starts[s + 1] - 1;
    int k = sum(seen[first]);
    array[k] int observed = positions(seen[first]);
    matrix[k + 1, k + 1] factor = surprise_factor(omega[regime[first]], loading, observed);
    real information = 0;
    real explained = 0;
    if (k > 0) {
      matrix[k, cols(y) + 1] whiten = whitening(factor, centre, observed);
      matrix[cols(y) + 1, k] back = whiten';
      matrix[last - first + 1, cols(y) + 1] w = append_col(y[first:last], rep_vector(1, last - first + 1));
      vector[cols(y) + 1] response = append_row(rho * loading, 0);
      vector[k] h = whiten * response;
      vector[k] b = factor[k + 1, 1:k]';
      vector[cols(y) + 1] to_signal = back * h;
      vector[cols(y) + 1] to_drift = back * b;
      signal[first:last] = w * to_signal;
      drift[first:last] = w * to_drift;
      information = dot_product(h, h);
      explained = dot_product(b, h);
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
  for (steps in 1:(T - 1)) {
    int t = T - steps + 1;
    real spread = square(phi[t]) * lag_variance[t] + q[t];
    real gap = x[t] - phi[t] * lag_mean[t] - drift[t];
    x[t - 1] = normal_rng(lag_mean[t] + phi[t] * lag_variance[t] / spread * gap,
                          sqrt(lag_variance[t] * q[t] / spread));
  }
  return x;
}
