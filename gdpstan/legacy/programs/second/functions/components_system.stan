/**
 * @param sectors the covariance of the sectors' true indices, or of their shocks
 * @param errors the covariance of their measurement errors, which are independent of the truth
 * @return the covariance of the state (sectors, errors)
 */
matrix sectors_and_errors(matrix sectors, matrix errors) {
  matrix[rows(sectors), rows(sectors)] zeros = rep_matrix(0, rows(sectors), rows(sectors));
  return append_row(append_col(sectors, zeros), append_col(zeros, errors));
}

/**
 * @param indices the true indices, with a row for each sector and a column for each period
 * @param shares, benchmark for each regime, the sectors' shares of GDP, and the period in which they hold
 * @param through each regime's last period, in which it agrees with the next
 * @return GDP in each period, which is 1 in the first benchmark
 */
vector chain_linked(matrix indices, array[] vector shares, array[] int benchmark, array[] int through) {
  vector[cols(indices)] gdp;
  int first = 1;
  for (b in 1:size(shares)) {
    vector[cols(indices)] own = indices' * (shares[b] ./ indices[:, benchmark[b]]);
    real link = b == 1 ? 1 : gdp[max(first - 1, 1)] / own[max(first - 1, 1)];
    gdp[first:through[b]] = link * own[first:through[b]];
    first = through[b] + 1;
  }
  return gdp;
}
