// The matrices of state_space.stan at solera_revisions.stan's parameters. Its likelihood and its draws both need them.

// How the state moves.
vector[n_states] c = with_values(no_states, growth, mu .* (1 - rho));
matrix[n_states, n_states] transition = level_transition(n_states, last_level, growth, autoregressive,
                                                         append_row(append_row(rho, cycle_persistence), persistence));
for (v in 1:C) transition[growth[v], cycle] = cycle_persistence - rho[v];
for (i in 1:K) transition[last_lasting[i], lasting[i]] = 1;
vector[size(T_index)] T_values = entries(transition, T_index);

matrix[n_states, n_shocks] R = loadings;
R[growth, 1:C] = bartlett_root(bartlett_diagonal, bartlett_lower, 1, scale_factor);
vector[cycle_shock - 1] shock_sd = append_row(append_row(rep_vector(1, C), sqrt(1 - square(persistence))),
                                              append_row(noise_sd, news_sd));
real cycle_shock_sd = cycle_sd * sqrt(1 - square(cycle_persistence));
array[1 + has_volatile] vector[n_shocks] usual_scales
  = regime_scales(append_row(shock_sd, cycle_shock_sd), volatile_sd);
// A far-out period's extra variance is split between the cycle and the rest as an ordinary period's is.
real cycle_share = square(cycle_shock_sd) / (square(cycle_shock_sd) + dot_self(R[growth[1], 1:C]));
array[n_regimes] vector[n_shocks] scales;
for (g in 1:n_regimes) {
  scales[g] = usual_scales[1 + regime_is_volatile[g]];
  scales[g, cycle_shock] = sqrt(square(cycle_shock_sd) + cycle_share * square(regime_tail_sd[g]));
  scales[g, n_shocks] += sqrt(1 - cycle_share) * regime_tail_sd[g];
}

// All but the levels start stationary.
vector[n_states] start_mean = with_values(start_levels, growth, mu);
matrix[n_states, n_states] start_cov = level_start_covariance(
  n_states, last_level, first_level_variance, with_news,
  stationary_covariance(append_row(rho, rep_vector(0, n_young)),
                        tcrossprod(diag_post_multiply(R[with_news, 1:rows(shock_sd)], shock_sd))));
for (s in with_cycle) {
  for (other in with_cycle) start_cov[s, other] += square(cycle_sd);
}
for (i in 1:K) {
  start_cov[lasting[i], lasting[i]] = 1;
  start_cov[last_lasting[i], last_lasting[i]] = 1;
  start_cov[lasting[i], last_lasting[i]] = persistence[i];
  start_cov[last_lasting[i], lasting[i]] = persistence[i];
}

// How each kind of number depends on the state.
vector[n_kinds] p = persistence[kind_measure];
vector[n_kinds] link = kind_is_linked .* p;
vector[2 * n_kinds] on_level_and_growth = append_row(1 - link, rep_vector(1, n_kinds));
vector[2 * n_kinds] on_lasting_and_last = append_row(error_sd[kind_error_sd], -link .* error_sd[kind_last_error_sd]);
vector[size(Z_index)] Z_values = append_row(append_row(on_level_and_growth, on_lasting_and_last),
                                            rep_vector(1, n_young_kinds));
vector[N] d = persistence[measure] .* previous;
if (n_bases) d += append_row(0, base)[base_or_none[kind]];

vector[n_young] young_variance = diagonal(start_cov)[young];
vector[n_kinds] benchmark_variance = append_row(0, square(benchmark_sd))[benchmark_sd_or_none];
vector[n_kinds] passing_variance = append_row(0, young_variance)[young_or_none] + benchmark_variance;
vector[n_kinds] left_by_earlier = (1 - kind_is_linked) .* passing_variance .* square(p) ./ (1 - square(p));
vector[N] H = (benchmark_variance + left_by_earlier + square(rounding_sd))[kind];
