/**
 * A list of observations as a table.
 *
 * @param T The number of periods
 * @param M The number of series
 * @param period Each observation's period
 * @param series Its series
 * @param value Its value
 * @return Periods by series, with 0 where there is no observation
 */
matrix observed_values(int T, int M, array[] int period, array[] int series, vector value) {
  matrix[T, M] y = rep_matrix(0, T, M);
  for (i in 1:size(period)) y[period[i], series[i]] = value[i];
  return y;
}

/**
 * Which cells of observed_values hold an observation. The arguments are its first four.
 *
 * @return Periods by series: 1 where there is an observation, and 0 elsewhere
 */
array[,] int observed_cells(int T, int M, array[] int period, array[] int series) {
  array[T, M] int seen = rep_array(0, T, M);
  for (i in 1:size(period)) seen[period[i], series[i]] = 1;
  return seen;
}

/**
 * Where the ones are.
 *
 * @param flags Zeros and ones, such as a period's row of observed_cells
 * @return The positions of the ones, in order
 */
array[] int positions(array[] int flags) {
  array[sum(flags)] int found;
  int n = 0;
  for (i in 1:size(flags)) {
    if (flags[i]) {
      n += 1;
      found[n] = i;
    }
  }
  return found;
}

/**
 * Cuts the sample into stretches: runs of periods with one regime and one missing pattern.
 *
 * @param seen From observed_cells
 * @param regime Each period's regime
 * @return T + 1 flags: 1 where a stretch begins, and at T + 1
 */
array[] int stretch_flags(array[,] int seen, array[] int regime) {
  int T = size(regime);
  array[T + 1] int begins = rep_array(1, T + 1);
  for (t in 2:T) {
    begins[t] = regime[t] != regime[t - 1];
    for (m in 1:size(seen[t])) {
      if (seen[t, m] != seen[t - 1, m]) begins[t] = 1;
    }
  }
  return begins;
}
