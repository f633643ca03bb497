// The baseline: GDPplus's block model under the paper's priors, with true growth as parameters.
// It is vectorised and centred, which suits data this informative.
data {
  int<lower=2> T;
  matrix[T, 2] y;
}
parameters {
  real mu;
  real<lower=-1, upper=1> rho;
  vector<lower=0>[3] variances;  // of the shock, and of the two errors
  real<lower=-1, upper=1> correlation;
  vector[T] truth;
}
transformed parameters {
  real covariance = correlation * sqrt(variances[2] * variances[3]);
}
model {
  mu ~ normal(3, 10);
  rho ~ normal(0.3, 1);
  variances ~ inv_gamma(2.4444, 14.444);
  target += normal_lpdf(covariance | 0, 10) + 0.5 * log(variances[2] * variances[3]);
  truth[1] ~ normal(mu, sqrt(variances[1] / (1 - square(rho))));
  truth[2:T] ~ normal(mu * (1 - rho) + rho * truth[1:(T - 1)], sqrt(variances[1]));
  y[:, 1] ~ normal(truth, sqrt(variances[2]));
  y[:, 2] ~ normal(truth + covariance / variances[2] * (y[:, 1] - truth),
                   sqrt(variances[3] * (1 - square(correlation))));
}
