/** The observations as a periods-by-rows matrix, with 0 where there is none. */
matrix observed_values(int T, int M, array[] int period, array[] int series, vector value) {
  matrix[T, M] y = rep_matrix(0, T, M);
  for (i in 1:size(period)) y[period[i], series[i]] = value[i];
  return y;
}

/** 1 where a period has an observation of a row, and 0 elsewhere. */
array[,] int observed_cells(int T, int M, array[] int period, array[] int series) {
  array[T, M] int seen = rep_array(0, T, M);
  for (i in 1:size(period)) seen[period[i], series[i]] = 1;
  return seen;
}

/** The positions of the ones. */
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

/** 1 where a stretch of periods with one regime and one missing pattern begins, and at T + 1. */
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
