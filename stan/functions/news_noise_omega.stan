/**
 * The paper's R, with its rows combined into the truth and the releases' errors.
 *
 * @param effect What each entry of R does to true growth and to each release's error: 1, -1 or 0
 * @param entries Those entries
 * @param entry_shock The standard normal shock that each loads
 * @param shocks How many there are
 * @return How each shock moves (g, e)
 */
matrix shock_impacts(data matrix effect, vector entries, array[] int entry_shock, int shocks) {
  matrix[rows(effect), shocks] impact = rep_matrix(0, rows(effect), shocks);
  for (p in 1:rows(entries)) {
    for (i in 1:rows(effect)) {
      if (effect[i, p] != 0) impact[i, entry_shock[p]] += effect[i, p] * entries[p];
    }
  }
  return impact;
}

/**
 * News-noise's omega in each regime.
 *
 * @param typical The covariance of (g, e): impact impact'
 * @param impact From shock_impacts
 * @param is_news For each shock, 1 if it is news and 0 if it is noise
 * @param log_variance By span, the log of the factor on the news' covariance and on the noise's; or no rows
 * @param span, is_volatile Each regime's span, and 1 if true growth has an extra, independent shock in it
 * @param volatile_sd That shock's sd, or nothing if no period has it
 * @return The covariance of (all shocks to true growth, e) in each regime
 */
array[] matrix news_noise_omegas(matrix typical, matrix impact, array[] int is_news, matrix log_variance,
                                 array[] int span, array[] int is_volatile, vector volatile_sd) {
  int n = rows(impact);
  array[size(span)] matrix[n, n] omegas = rep_array(typical, size(span));
  if (rows(log_variance)) {
    matrix[n, cols(impact)] of_news = rep_matrix(0, n, cols(impact));
    matrix[n, n] news;
    for (k in 1:cols(impact)) {
      if (is_news[k]) of_news[:, k] = impact[:, k];
    }
    news = tcrossprod(of_news);
    for (r in 1:size(span)) {
      real on_news = exp(log_variance[1, span[r]]);
      real on_noise = exp(log_variance[2, span[r]]);
      omegas[r] = on_noise * typical + (on_news - on_noise) * news;  // The noise is typical - news.
    }
  }
  for (r in 1:size(span)) {
    if (is_volatile[r]) omegas[r, 1, 1] += square(volatile_sd[1]);
  }
  return omegas;
}
