/** Stands in for functions/kalman_likelihood.stan, which says what it takes and returns. Defined in kalman_stan.hpp. */
real kalman_log_likelihood(data vector value, array[] int counts, array[,] int terms, array[] int regime,
                           array[,] int links, vector weights, vector intercept, array[] matrix shock_cov,
                           vector start_mean, matrix start_cov);
