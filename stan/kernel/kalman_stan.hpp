// Hands the kernel in kalman.hpp to Stan as kalman_log_likelihood and smoothed_states.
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

// This thread's workspace, which keeps its memory between evaluations.
inline Workspace& workspace() {
  static thread_local Workspace work;
  return work;
}

using Table = std::vector<std::vector<int>>;

// Runs the kernel on Stan's arguments, and returns the log-likelihood. Other results are left in the workspace.
template <typename Weights, typename Intercept, typename ShockCov, typename StartMean, typename StartCov>
double run(Task task, const Observations& data, const Table& links, const Weights& weights, const Intercept& intercept,
           const ShockCov& shock_cov, const StartMean& start_mean, const StartCov& start_cov) {
  const int n = start_mean.size(), regimes = shock_cov.size();
  Workspace& work = workspace();
  work.reset(n, regimes, data);
  load(weights.head(n), &work.system.persistence, 0);
  for (size_t l = 0; l < links.size(); ++l) {
    work.system.links.push_back({links[l][0] - 1, links[l][1] - 1, stan::math::value_of(weights(n + l))});
    work.gradient.links.push_back({links[l][0] - 1, links[l][1] - 1, 0});
  }
  load(intercept, &work.system.intercept, 0);
  load(start_mean, &work.system.start_mean, 0);
  load(start_cov, &work.system.start_cov, 0);
  for (int r = 0; r < regimes; ++r) load(shock_cov[r], &work.system.shock_cov, r * n);
  const double log_likelihood = evaluate(&work, data, task);
  if (std::isnan(log_likelihood)) throw std::domain_error("Kalman filter: a variance is not positive");
  return log_likelihood;
}

}  // namespace gdpstan

namespace gdpstan_model_namespace {

template <typename Value, typename Weights, typename Intercept, typename Shock, typename StartMean, typename StartCov>
stan::return_type_t<Weights, Intercept, Shock, StartMean, StartCov> kalman_log_likelihood(
    const Value& value_arg, const std::vector<int>& counts, const gdpstan::Table& terms, const std::vector<int>& regime,
    const gdpstan::Table& links, const Weights& weights_arg, const Intercept& intercept_arg,
    const std::vector<Eigen::Matrix<Shock, -1, -1>>& shock_cov, const StartMean& start_mean_arg,
    const StartCov& start_cov_arg, std::ostream*) {
  using Result = stan::return_type_t<Weights, Intercept, Shock, StartMean, StartCov>;
  const Eigen::VectorXd value = value_arg;
  const auto& weights = stan::math::to_ref(weights_arg);
  const auto& intercept = stan::math::to_ref(intercept_arg);
  const auto& start_mean = stan::math::to_ref(start_mean_arg);
  const auto& start_cov = stan::math::to_ref(start_cov_arg);
  const bool with_gradient = stan::is_var<Result>::value;
  const auto task = with_gradient ? gdpstan::Task::kGradient : gdpstan::Task::kLikelihood;
  const double log_likelihood = gdpstan::run(task, {value.data(), counts, terms, regime}, links, weights, intercept,
                                             shock_cov, start_mean, start_cov);
  gdpstan::Partials partials;
  if (with_gradient) {
    const gdpstan::System& gradient = gdpstan::workspace().gradient;
    const int n = start_mean.size();
    partials.add(weights.head(n), gradient.persistence, 0);
    for (size_t l = 0; l < links.size(); ++l) partials.add(weights(n + l), gradient.links[l].weight);
    partials.add(intercept, gradient.intercept, 0);
    partials.add(start_mean, gradient.start_mean, 0);
    partials.add(start_cov, gradient.start_cov, 0);
    for (size_t r = 0; r < shock_cov.size(); ++r) partials.add(shock_cov[r], gradient.shock_cov, r * n);
  }
  Result result;
  partials.attach(log_likelihood, &result);
  return result;
}

// For generated quantities: it has no gradient.
template <typename Value, typename Weights, typename Intercept, typename ShockCov, typename StartMean,
          typename StartCov>
Eigen::MatrixXd smoothed_states(const Value& value_arg, const std::vector<int>& counts, const gdpstan::Table& terms,
                                const std::vector<int>& regime, const gdpstan::Table& links, const Weights& weights,
                                const Intercept& intercept, const ShockCov& shock_cov, const StartMean& start_mean,
                                const StartCov& start_cov, std::ostream*) {
  using stan::math::to_ref;
  const Eigen::VectorXd value = value_arg;
  gdpstan::run(gdpstan::Task::kSmoother, {value.data(), counts, terms, regime}, links, to_ref(weights),
               to_ref(intercept), shock_cov, to_ref(start_mean), to_ref(start_cov));
  const gdpstan::Workspace& work = gdpstan::workspace();
  return Eigen::Map<const Eigen::MatrixXd>(work.means[0], work.height, counts.size()).topRows(work.n);
}

}  // namespace gdpstan_model_namespace
