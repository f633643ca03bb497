/** Stands in for functions/kalman_smoother.stan, which says what it takes and returns. Defined in kalman_stan.hpp. */
matrix smoothed_states(vector value, array[] int counts, array[,] int terms, array[] int regime,
                       array[,] int links, vector weights, vector intercept, array[] matrix shock_cov,
                       vector start_mean, matrix start_cov);
