/*
 * Stochastic volatility. The sample is cut into spans of equal length, and a log variance takes one step of a
 * random walk from each span to the next.
 */

/**
 * The paths of the log variances. Each has mean 0, so omega stays the typical covariance.
 *
 * @param steps Standard normals, with a row for each path and one column fewer than there are spans
 * @param step_sd The sd of each path's steps
 * @return Paths by spans
 */
matrix log_variance_paths(matrix steps, vector step_sd) {
  int spans = cols(steps) + 1;
  matrix[rows(steps), spans] paths;
  for (p in 1:rows(steps)) {
    real total = 0;
    paths[p, 1] = 0;
    for (s in 2:spans) {
      paths[p, s] = paths[p, s - 1] + step_sd[p] * steps[p, s - 1];
      total += paths[p, s];
    }
    total /= spans;
    for (s in 1:spans) paths[p, s] -= total;
  }
  return paths;
}

/**
 * The prior on the paths.
 *
 * @param steps, step_sd As for log_variance_paths, but with the steps in one vector
 * @param step_prior The lognormal priors on step_sd: their medians, and the sds of their logs
 * @return The log density, without the normals' constant
 */
real volatility_log_prior(vector steps, vector step_sd, data array[] vector step_prior) {
  real total = -0.5 * dot_self(steps);
  for (p in 1:rows(step_sd)) {
    total += lognormal_lpdf(step_sd[p] | log(step_prior[1, p]), step_prior[2, p]);
  }
  return total;
}

/**
 * True growth starts in the stationary distribution of the first span.
 *
 * @param rho The persistence of true growth
 * @param shock_variance The typical variance of its shock
 * @param log_variance From log_variance_paths. Its first row, if it has any, is that of this shock
 * @return The variance of x_0
 */
real variance_at_start(real rho, real shock_variance, matrix log_variance) {
  real variance = shock_variance / (1 - square(rho));
  if (rows(log_variance)) variance *= exp(log_variance[1, 1]);
  return variance;
}
