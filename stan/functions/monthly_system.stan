/*
 * The monthly model's parameters as the form in state_space.stan.
 *
 * The state begins with the `parts` that move growth: f, any jolt k, each u, and any trend. Then come this month's
 * growth and its four lags, the measures' errors, and standard normal noises for young figures and for surveys.
 */

/**
 * @param n the size of the state
 * @param persistence, effects each part's autoregressive coefficient, and what it adds to growth
 * @return T
 */
matrix monthly_transition(int n, vector persistence, vector effects) {
  int parts = rows(persistence);
  int growth = parts + 1;
  matrix[n, n] T = rep_matrix(0, n, n);
  for (p in 1:parts) {
    T[p, p] = persistence[p];
    T[growth, p] = effects[p] * persistence[p];
  }
  for (lag in 1:4) T[growth + lag, growth + lag - 1] = 1;
  return T;
}

/**
 * @param n the size of the state
 * @param sds, effects the usual sd of each part's shock, and what the part adds to growth
 * @param white_sd that of w
 * @param error_root a square root of the errors' covariance
 * @return R. Each state has a shock, in order, except for growth's lags
 */
matrix monthly_shock_loadings(int n, vector sds, vector effects, real white_sd, matrix error_root) {
  int parts = rows(sds);
  int growth = parts + 1;
  int E = rows(error_root);
  matrix[n, n - 4] R = rep_matrix(0, n, n - 4);
  for (p in 1:parts) {
    R[p, p] = sds[p];
    R[growth, p] = effects[p] * sds[p];
  }
  R[growth, growth] = white_sd;
  for (i in 1:E) {
    for (j in 1:E) R[growth + 4 + i, growth + j] = error_root[i, j];
  }
  for (shock in (growth + E + 1):(n - 4)) R[shock + 4, shock] = 1;
  return R;
}

/**
 * @param shocks how many shocks there are
 * @param trend_offset, growth_offset the state's layout. The trend's shock is always of its usual size
 * @param has_jolt whether what a wild month adds to the common shock passes with that month
 * @param turbulence, is_volatile each regime's sds as a multiple of the usual ones, and whether it is marked volatile
 * @param most_lasting the largest such multiple that f's shock has, if there is a jolt
 * @param volatile_sd the sd of a volatile month's extra shocks, as a multiple of the usual ones
 * @return each regime's scales of the shocks
 */
array[] vector monthly_scales(int shocks, int trend_offset, int growth_offset, int has_jolt, vector turbulence,
                              array[] int is_volatile, real most_lasting, real volatile_sd) {
  array[rows(turbulence)] vector[shocks] scales = rep_array(rep_vector(1, shocks), rows(turbulence));
  for (r in 1:rows(turbulence)) {
    real variance = square(turbulence[r]) + is_volatile[r] * square(volatile_sd);
    real multiple = sqrt(variance);
    for (part in 1:trend_offset) scales[r, part] = multiple;
    scales[r, growth_offset + 1] = multiple;
    if (has_jolt) {
      scales[r, 1] = fmin(turbulence[r], most_lasting);
      scales[r, 2] = 0;
      // A square root has no derivative at 0.
      if (is_volatile[r] || turbulence[r] > most_lasting) scales[r, 2] = sqrt(variance - square(scales[r, 1]));
    }
  }
  return scales;
}

/**
 * @param R, ordinary_scales how the shocks move the state, and their scales in an ordinary month
 * @param persistence each part's autoregressive coefficient
 * @return the stationary covariance of the state, leaving out growth's lags
 */
matrix monthly_start_cov(matrix R, vector ordinary_scales, vector persistence) {
  vector[cols(R)] scales = ordinary_scales;
  for (p in 1:rows(persistence)) scales[p] /= sqrt(1 - square(persistence[p]));
  return tcrossprod(diag_post_multiply(R, scales));
}

/**
 * The measures' errors, from a Cholesky factor of (their gaps to the first, the first's error). The data show the
 * gaps, so all of its entries but the last on the diagonal are well identified.
 *
 * @param diagonal_entries the factor's diagonal. The last is the sd of an error that all measures share
 * @param lower_entries what lies below it, row by row
 * @return a square root of the errors' covariance
 */
matrix errors_by_gaps(vector diagonal_entries, vector lower_entries) {
  int E = rows(diagonal_entries);
  int next = 1;
  matrix[E, E] root = rep_matrix(0, E, E);
  for (i in 1:E) {
    for (j in 1:i) {
      real entry = diagonal_entries[i];
      if (j < i) {
        entry = lower_entries[next];
        next += 1;
      }
      if (i < E) {
        root[i + 1, j] += entry;
      } else {
        for (k in 1:E) root[k, j] += entry;
      }
    }
  }
  return root;
}

/**
 * @param values, prior some parameters, and their priors' means and sds
 * @return their log density, without its constant
 */
real normal_log_prior(vector values, array[] vector prior) {
  real total = 0;
  for (i in 1:rows(values)) total -= 0.5 * square((values[i] - prior[1, i]) / prior[2, i]);
  return total;
}

/**
 * @param sds, prior some standard deviations, and their lognormal priors' medians and spreads
 * @return the log density of their logarithms, without its constant
 */
real lognormal_log_prior(vector sds, array[] vector prior) {
  real total = 0;
  for (i in 1:rows(sds)) total -= 0.5 * square(log(sds[i] / prior[1, i]) / prior[2, i]);
  return total;
}
