/* Stands in for functions/kalman.stan, which says what these take and return. They are defined in kalman_stan.hpp. */
real kalman_log_likelihood(data vector y, array[] int period, array[] int Z_row, array[,] int Z_index,
                           vector Z_values, vector d, vector H, vector c, array[,] int T_index, vector T_values,
                           matrix R, array[] vector scales, array[] int regime, vector start_mean,
                           matrix start_cov);

matrix smoothed_states(vector y, array[] int period, array[] int Z_row, array[,] int Z_index,
                       vector Z_values, vector d, vector H, vector c, array[,] int T_index, vector T_values,
                       matrix R, array[] vector scales, array[] int regime, vector start_mean,
                       matrix start_cov);
