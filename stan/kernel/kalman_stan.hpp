// Hands the kernel in kalman.hpp to Stan as kalman_log_likelihood.
#include <stan/model/model_header.hpp>

#include "kalman.hpp"

namespace gdpstan {

// Stan's variables, each with the derivative of the likelihood with respect to it.
struct Partials {
  std::vector<stan::math::var> operands;
  std::vector<double> gradients;

  void add(double, double) {}
  void add(const stan::math::var& operand, double gradient) {
    operands.push_back(operand);
    gradients.push_back(gradient);
  }
  template <typename Matrix>
  void add(const Matrix& matrix, const Columns& gradient, int first_column) {
    for (int c = 0; c < matrix.cols(); ++c) {
      for (int i = 0; i < matrix.rows(); ++i) add(matrix(i, c), gradient[first_column + c][i]);
    }
  }
  void attach(double value, double* result) const { *result = value; }
  void attach(double value, stan::math::var* result) const {
    *result = stan::math::precomputed_gradients(value, operands, gradients);
  }
};

template <typename Matrix>
void load(const Matrix& matrix, Columns* target, int first_column) {
  for (int c = 0; c < matrix.cols(); ++c) {
    for (int i = 0; i < matrix.rows(); ++i) (*target)[first_column + c][i] = stan::math::value_of(matrix(i, c));
  }
}

}  // namespace gdpstan

namespace gdpstan_model_namespace {

// stanc 2.27 declares this template itself, so the signature must match its own token for token.
template <typename T0__, typename T5__, typename T6__, typename T7__, typename T8__, typename T9__>
stan::promote_args_t<stan::value_type_t<T0__>, stan::value_type_t<T5__>, stan::value_type_t<T6__>, T7__,
                     stan::value_type_t<T8__>, stan::promote_args_t<stan::value_type_t<T9__>>>
kalman_log_likelihood(const T0__& value_arg, const std::vector<int>& counts,
                      const std::vector<std::vector<int>>& terms, const std::vector<int>& regime,
                      const int& n_sums, const T5__& persistence_arg, const T6__& intercept_arg,
                      const std::vector<Eigen::Matrix<T7__, -1, -1>>& shock_cov, const T8__& start_mean_arg,
                      const T9__& start_cov_arg, std::ostream*) {
  using Result = stan::return_type_t<T5__, T6__, T7__, T8__, T9__>;
  const Eigen::VectorXd value = value_arg;
  const auto& persistence = stan::math::to_ref(persistence_arg);
  const auto& intercept = stan::math::to_ref(intercept_arg);
  const auto& start_mean = stan::math::to_ref(start_mean_arg);
  const auto& start_cov = stan::math::to_ref(start_cov_arg);
  const int n = start_mean.size(), regimes = shock_cov.size();

  const gdpstan::Observations data{value.data(), counts, terms, regime};
  static thread_local gdpstan::Workspace kalman;
  kalman.reset(n, n_sums, regimes, data);
  gdpstan::load(persistence, &kalman.system.persistence, 0);
  gdpstan::load(intercept, &kalman.system.intercept, 0);
  gdpstan::load(start_mean, &kalman.system.start_mean, 0);
  gdpstan::load(start_cov, &kalman.system.start_cov, 0);
  for (int r = 0; r < regimes; ++r) gdpstan::load(shock_cov[r], &kalman.system.shock_cov, r * n);

  const double log_likelihood = gdpstan::evaluate(&kalman, data, stan::is_var<Result>::value);
  if (std::isnan(log_likelihood)) throw std::domain_error("kalman_log_likelihood: a variance is not positive");
  gdpstan::Partials partials;
  if (stan::is_var<Result>::value) {
    partials.add(persistence, kalman.gradient.persistence, 0);
    partials.add(intercept, kalman.gradient.intercept, 0);
    partials.add(start_mean, kalman.gradient.start_mean, 0);
    partials.add(start_cov, kalman.gradient.start_cov, 0);
    for (int r = 0; r < regimes; ++r) partials.add(shock_cov[r], kalman.gradient.shock_cov, r * n);
  }
  Result result;
  partials.attach(log_likelihood, &result);
  return result;
}

}  // namespace gdpstan_model_namespace
