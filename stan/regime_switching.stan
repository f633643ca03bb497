/*
 * The GDPplus paper's Table 4: an AR(1) whose mean and persistence switch between a low-growth and a
 * high-growth regime, with one known break in volatility. The regimes are summed out.
 * The paper states no priors for it; those on rho and the variances are the ones it uses for GDPplus.
 */
data {
  int<lower=2> T;
  vector[T] y;
  array[T] int<lower=1, upper=2> era;  // 2 from the break on
}
parameters {
  ordered[2] mu;
  vector<lower=-1, upper=1>[2] rho;
  vector<lower=0>[2] variance;         // by era
  vector<lower=0, upper=1>[2] stay;
}
transformed parameters {
  real log_likelihood = 0;             // given the first observation
  {
    real low = (1 - stay[2]) / (2 - stay[1] - stay[2]);  // the low regime's probability, from its stationary one
    for (t in 2:T) {
      real sd_t = sqrt(variance[era[t]]);
      real if_low = log(low) + normal_lpdf(y[t] | mu[1] + rho[1] * (y[t - 1] - mu[1]), sd_t);
      real if_high = log1m(low) + normal_lpdf(y[t] | mu[2] + rho[2] * (y[t - 1] - mu[2]), sd_t);
      log_likelihood += log_sum_exp(if_low, if_high);
      low = 1 - stay[2] + (stay[1] + stay[2] - 1) * inv_logit(if_low - if_high);
    }
  }
}
model {
  target += log_likelihood;
  mu ~ normal(3, 3);
  rho ~ normal(0.3, 1);
  variance ~ inv_gamma(2.4444, 14.444);
  stay ~ beta(8, 2);
}
