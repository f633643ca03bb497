// The general form with every part a parameter, so that the log density's gradient is the likelihood's.
functions {
#include functions/state_space.stan
#include functions/kalman.stan
#include functions/kalman_draws.stan
}
data {
  int n;
  int shocks;
  int regimes;
  int periods;
  int N;
  int Z_size;
  int T_size;
  vector[N] y;
  array[N] int period;
  array[N] int Z_row;
  array[Z_size, 2] int Z_index;
  array[T_size, 2] int T_index;
  array[periods] int regime;
}
parameters {
  vector[Z_size] Z_values;
  vector[N] d;
  vector<offset=5>[N] H;  // stanli tries a program out near the origin, where H must be positive.
  vector[n] c;
  vector[T_size] T_values;
  matrix[n, shocks] R;
  array[regimes] vector[shocks] scales;
  vector[n] start_mean;
  matrix[n, 3] start_root;
}
model {
  target += kalman_log_likelihood(y, period, Z_row, Z_index, Z_values, d, H, c, T_index, T_values, R, scales, regime,
                                  start_mean, tcrossprod(start_root));
}
generated quantities {
  matrix[n, periods] smoothed = smoothed_states(y, period, Z_row, Z_index, Z_values, d, H, c, T_index, T_values, R,
                                                scales, regime, start_mean, tcrossprod(start_root));
  matrix[n, periods] drawn = states_rng(y, period, Z_row, Z_index, Z_values, d, H, c, T_index, T_values, R, scales,
                                        regime, start_mean, tcrossprod(start_root));
}
