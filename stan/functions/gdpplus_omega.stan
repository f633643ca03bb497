/*
 * GDPplus's omega, the covariance of (g, e): the shock to true growth and the measurement errors. It is built
 * from coordinates in which every point is positive definite and obeys the variant's restrictions.
 */

/**
 * A covariance matrix with given zeros, U D U' with U unit lower triangular, in another basis.
 *
 * @param pivots D: the variance of each variable, given those before it
 * @param slopes U's entries where the covariance is free, row by row. The others make their covariance zero
 * @param is_free Below the diagonal, 1 where a covariance is free and 0 where it is zero
 * @param basis Takes these variables to (g, e)
 * @return basis U D U' basis', which is positive definite for any slopes
 */
matrix patterned_covariance(vector pivots, vector slopes, array[,] int is_free, data matrix basis) {
  int n = rows(pivots);
  int next = 1;
  matrix[n, n] U = identity_matrix(n);
  for (i in 2:n) {
    for (j in 1:(i - 1)) {
      if (is_free[i, j]) {
        U[i, j] = slopes[next];
        next += 1;
      } else {
        for (k in 1:(j - 1)) U[i, j] -= U[i, k] * U[j, k] * pivots[k] / pivots[j];
      }
    }
  }
  for (j in 1:n) {
    real pivot_sd = sqrt(pivots[j]);
    for (i in j:n) U[i, j] *= pivot_sd;
  }
  U = basis * U;
  return tcrossprod(U);
}

/**
 * The first measure's error, such that var(true growth) / var(first measure) is zeta.
 *
 * @param zeta That ratio
 * @param rho The persistence of true growth, with zeta rho^2 < 1
 * @param position From 0 to 1: where sd(e_1) / sd(g) lies in the range that zeta allows
 * @return (the slope of e_1 on g, var(e_1 given g) / var(g), the derivative of var(e_1) / var(g) in position)
 */
vector error_at_zeta(real zeta, real rho, real position) {
  real excess = (1 / zeta - 1) / (1 - square(rho));  // (2 cov(g, e_1) + var(e_1)) / var(g)
  real lowest = zeta < 1 ? sqrt(1 + excess) - 1 : 1 - sqrt(1 + excess);
  real width = 1 + sqrt(1 + excess) - lowest;
  real ratio = lowest + width * position;
  real slope = (excess - square(ratio)) / 2;
  return [slope, square(ratio) - square(slope), 2 * ratio * width]';
}

/**
 * The block model's dynamics, from what the data identify.
 *
 * The gaps between measures say nothing of true growth. The rest of the data is the measures' best average:
 * true growth plus a white noise that no averaging removes. That is an ARMA(1, 1). The data pin down its
 * one-step forecast variance, and its response to a surprise, rho (1 - share), where share is the noise's part
 * in that variance. They say little of the share, and do not rule out 0.
 *
 * @param response atanh(rho) times (1 - share), a factor that levels off where T periods no longer identify rho
 * @param forecast_variance The best average's one-step forecast variance, in the steady state
 * @param noise_position Any number, which rises with the share. An even density near share 0 is a normal tail in it
 * @param T The number of periods
 * @return (rho, var(g), the noise's variance, the log Jacobian of the map to these three)
 */
vector block_dynamics(real response, real forecast_variance, real noise_position, int T) {
  real root = log1p_exp(-noise_position);
  real share = exp(-square(root));
  real gain = -expm1(-square(root));  // 1 - share: the Kalman gain
  real scale = sqrt(square(gain) + 4.0 / T);
  real rho = tanh(response / scale);
  real log_jacobian = log((1 - square(rho)) / scale * forecast_variance * (1 - square(rho * share)))
                      + log(2 * root * inv_logit(-noise_position)) - square(root);
  return [rho, forecast_variance * gain * (1 - square(rho) * share), forecast_variance * share, log_jacobian]';
}

/**
 * The block model's errors in terms of the gaps between measures, which are observed.
 *
 * @param M The number of measures
 * @return The matrix that takes (g, e_2 - e_1, ..., e_M - e_1, e_1) to (g, e). Its determinant is 1 or -1
 */
matrix errors_from_gaps(int M) {
  matrix[M + 1, M + 1] map = rep_matrix(0, M + 1, M + 1);
  map[1, 1] = 1;
  for (i in 2:(M + 1)) map[i, M + 1] = 1;
  for (i in 3:(M + 1)) map[i, i - 1] = 1;
  return map;
}

/**
 * Omega in each regime.
 *
 * @param omega The covariance of (g, e) in an ordinary period of the last era and a typical span
 * @param era_scale For each regime, factors on the standard deviations of (g, e)
 * @param log_variance By span, the log of the factor on var(g) and on the errors' covariance. One row serves all of
 *   omega, and with none it is constant
 * @param span, is_volatile Each regime's span, and 1 if true growth has an extra, independent shock in it
 * @param volatile_sd That shock's sd, or nothing if no period has it
 * @return The covariance of (all shocks to true growth, e) in each regime
 */
array[] matrix regime_omegas(matrix omega, data array[] vector era_scale, matrix log_variance, array[] int span,
                             array[] int is_volatile, vector volatile_sd) {
  int n = rows(omega);
  array[size(span)] matrix[n, n] omegas;
  for (r in 1:size(span)) {
    matrix[n, n] in_span = omega;
    if (rows(log_variance)) {
      in_span = exp(log_variance[rows(log_variance), span[r]]) * omega;
      in_span[1, 1] = exp(log_variance[1, span[r]]) * omega[1, 1];
    }
    for (i in 1:n) {
      for (j in 1:n) omegas[r, i, j] = in_span[i, j] * (era_scale[r, i] * era_scale[r, j]);
    }
    if (is_volatile[r]) omegas[r, 1, 1] += square(volatile_sd[1]);
  }
  return omegas;
}

/**
 * The prior on omega, which is a product over its entries.
 *
 * @param omega The covariance of (g, e)
 * @param has_prior Below the diagonal, 1 for each covariance that is neither zero nor set by zeta
 * @param is_inverse_gamma For each variance, 1 for an inverse gamma, and 0 for a lognormal on its root
 * @param variance_prior (shape, scale), or (median sd, sd of its log)
 * @param covariance_prior Below the diagonal, a normal's (mean, sd)
 * @return The log density of the variances and those covariances, not normalised to positive definite matrices
 */
real omega_log_prior(matrix omega, array[,] int has_prior, array[] int is_inverse_gamma,
                     data array[] vector variance_prior, data array[,] vector covariance_prior) {
  real total = 0;
  for (i in 1:rows(omega)) {
    if (is_inverse_gamma[i]) {
      total += inv_gamma_lpdf(omega[i, i] | variance_prior[i, 1], variance_prior[i, 2]);
    } else {
      total += lognormal_lpdf(omega[i, i] | 2 * log(variance_prior[i, 1]), 2 * variance_prior[i, 2]);
    }
    for (j in 1:(i - 1)) {
      if (has_prior[i, j]) total += normal_lpdf(omega[i, j] | covariance_prior[i, j, 1], covariance_prior[i, j, 2]);
    }
  }
  return total;
}

/**
 * One number for each series, where the measures share theirs.
 *
 * @param M The number of series
 * @param of_measures The measures' mean, or their loading
 * @param of_indicator The indicator's, or nothing if there is none
 * @return The M numbers, with the indicator's last
 */
vector by_series(int M, real of_measures, vector of_indicator) {
  return append_row(rep_vector(of_measures, M - rows(of_indicator)), of_indicator);
}
