/**
 * How the shocks move the state. They are each sector's weighted, then K for the errors of each era, and last the
 * volatile one, if there is one.
 *
 * @param sectors, errors their places in the state
 * @param error_sd, sd_used the errors' sds, and which of them each era has for each sector
 * @param correlation_factor the Cholesky factor of the errors' correlations
 * @param has_volatile 1 if any period is volatile
 * @return R, with a row for each state and a column for each shock
 */
matrix component_loadings(array[] int sectors, array[] int errors, vector error_sd, array[,] int sd_used,
                          matrix correlation_factor, int has_volatile) {
  int K = size(sectors);
  int n_eras = size(sd_used);
  int n_shocks = K + n_eras * K + has_volatile;
  matrix[2 * K, n_shocks] R = rep_matrix(0, 2 * K, n_shocks);
  for (k in 1:K) {
    R[sectors[k], k] = 1;
    for (era in 1:n_eras) {
      for (j in 1:k) R[errors[k], era * K + j] = error_sd[sd_used[era, k]] * correlation_factor[k, j];
    }
    if (has_volatile) R[sectors[k], n_shocks] = 1;
  }
  return R;
}

/**
 * The sizes of those shocks in one regime. The errors of other eras are silent.
 *
 * @param shock_sd each sector's
 * @param volatile_sd that of the volatile shock, or nothing if no period has it
 * @param n_eras, era how many eras there are, and this regime's
 * @param is_volatile 1 if the regime is volatile
 * @return a scale for each column of component_loadings
 */
vector component_scales(vector shock_sd, vector volatile_sd, int n_eras, int era, int is_volatile) {
  int K = rows(shock_sd);
  int n_shocks = K + n_eras * K + rows(volatile_sd);
  vector[n_shocks] scales = rep_vector(0, n_shocks);
  for (k in 1:K) {
    scales[k] = shock_sd[k];
    scales[era * K + k] = 1;
  }
  if (is_volatile) scales[n_shocks] = volatile_sd[1];
  return scales;
}

/**
 * @param indices the true indices, with a row for each sector and a column for each period
 * @param shares, benchmark for each regime, the sectors' shares of GDP, and the period in which they hold
 * @param through each regime's last period, in which it agrees with the next
 * @return GDP in each period, which is 1 in the first benchmark
 */
vector chain_linked(matrix indices, array[] vector shares, array[] int benchmark, array[] int through) {
  vector[cols(indices)] gdp;
  int first = 1;
  for (b in 1:size(shares)) {
    vector[cols(indices)] weighted = indices' * (shares[b] ./ indices[:, benchmark[b]]);
    real link = b == 1 ? 1 : gdp[max(first - 1, 1)] / weighted[max(first - 1, 1)];
    gdp[first:through[b]] = link * weighted[first:through[b]];
    first = through[b] + 1;
  }
  return gdp;
}
