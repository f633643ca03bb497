// Hands the kernel in kalman.hpp to Stan as kalman_log_likelihood and smoothed_states.
#include <stan/model/model_header.hpp>

#include <climits>
#include <numeric>

#include "kalman.hpp"

namespace gdpstan {

using Index = std::vector<std::vector<int>>;  // (row, column) pairs, counted from 1.

// This thread's workspace, which keeps its memory between evaluations.
inline Workspace& workspace() {
  static thread_local Workspace work;
  return work;
}

// The kernel reads memory unchecked, so what Stan would check at each use is checked here once.
inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(std::string("Kalman filter: ") + message);
}

inline bool all_within(const std::vector<int>& numbers, int highest) {
  bool holds = true;
  for (int number : numbers) holds &= number >= 1 && number <= highest;
  return holds;
}

inline bool all_within(const Index& index, int rows, int columns) {
  return std::all_of(index.begin(), index.end(), [=](const std::vector<int>& entry) {
    return entry.size() == 2 && entry[0] >= 1 && entry[0] <= rows && entry[1] >= 1 && entry[1] <= columns;
  });
}

// The positions of a sparse matrix's entries, sorted by row.
inline std::vector<int> by_row(const Index& index) {
  std::vector<int> order(index.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return index[a][0] < index[b][0]; });
  return order;
}

template <typename Vector>
void load(const Vector& vector, double* target) {
  for (int i = 0; i < vector.size(); ++i) target[i] = stan::math::value_of(vector.coeff(i));
}

template <typename Matrix>
void load(const Matrix& matrix, Columns* target) {
  for (int c = 0; c < matrix.cols(); ++c) load(matrix.col(c), (*target)[c]);
}

// Runs the kernel on Stan's arguments, and returns the log-likelihood. Other results are left in the workspace.
template <typename Y, typename ZValues, typename D, typename Noise, typename C, typename TValues, typename Loadings,
          typename Scales, typename StartMean, typename StartCov>
double run(Task task, const Layout& layout, const Y& y, const Index& Z_index, const ZValues& Z_values, const D& d,
           const Noise& H, const C& c, const Index& T_index, const TValues& T_values, const Loadings& R,
           const Scales& scales, const StartMean& start_mean, const StartCov& start_cov) {
  using stan::math::value_of;
  const int n = start_mean.size();
  const int count = layout.period.size();
  require(y.size() == count && d.size() == count && H.size() == count && int(layout.Z_row.size()) == count,
          "y, period, Z_row, d and H must have one length");
  require(c.size() == n && R.rows() == n && start_cov.rows() == n && start_cov.cols() == n,
          "c, R, start_mean and start_cov must have a row for each state");
  require(Z_values.size() == int(Z_index.size()) && T_values.size() == int(T_index.size()),
          "a sparse matrix needs one value for each entry of its index");
  require(all_within(Z_index, INT_MAX, n) && all_within(T_index, n, n), "an index lies outside its matrix");
  require(all_within(layout.regime, scales.size()), "a regime has no scales");
  const std::vector<int> Z_order = by_row(Z_index);
  const int Z_rows = Z_order.empty() ? 0 : Z_index[Z_order.back()][0];
  require(all_within(layout.Z_row, Z_rows), "an observation names a row that Z lacks");

  Workspace& work = workspace();
  work.reset(n, R.cols(), scales.size(), layout);
  require(work.first_observation.back() == count, "observations must be sorted by period");
  System& system = work.system;
  load(y, work.y.data());
  for (int e : Z_order) system.Z.push_back({Z_index[e][0] - 1, Z_index[e][1] - 1, value_of(Z_values.coeff(e))});
  load(d, system.d.data());
  load(H, system.H.data());
  load(c, &system.c);
  for (size_t e = 0; e < T_index.size(); ++e) {
    work.add_to_T({T_index[e][0] - 1, T_index[e][1] - 1, value_of(T_values.coeff(e))});
  }
  load(R, &system.R);
  for (size_t g = 0; g < scales.size(); ++g) {
    require(scales[g].size() == R.cols(), "each regime needs a scale for each column of R");
    load(scales[g], system.scales.data() + g * R.cols());
  }
  load(start_mean, &system.start_mean);
  load(start_cov, &system.start_cov);
  work.index(Z_rows);

  const double log_likelihood = evaluate(&work, layout, task);
  if (std::isnan(log_likelihood)) throw std::domain_error("Kalman filter: a variance is not positive");
  return log_likelihood;
}

// Stan's variables, each with the derivative of the likelihood with respect to it. Data are passed over.
class Partials {
 public:
  void add(double, double) {}
  void add(const stan::math::var& operand, double gradient) {
    // Most observations share their d or H with the one before, such as a zero.
    if (!operands_.empty() && operands_.back().vi_ == operand.vi_) {
      gradients_.back() += gradient;
    } else {
      operands_.push_back(operand);
      gradients_.push_back(gradient);
    }
  }
  template <typename Vector>
  void add_vector(const Vector& vector, const double* gradient) {
    for (int i = 0; i < vector.size(); ++i) add(vector.coeff(i), gradient[i]);
  }
  template <typename Matrix>
  void add_matrix(const Matrix& matrix, const Columns& gradient) {
    for (int c = 0; c < matrix.cols(); ++c) add_vector(matrix.col(c), gradient[c]);
  }
  void attach(double value, double* result) const { *result = value; }
  void attach(double value, stan::math::var* result) const {
    *result = stan::math::precomputed_gradients(value, operands_, gradients_);
  }

 private:
  std::vector<stan::math::var> operands_;
  std::vector<double> gradients_;
};

}  // namespace gdpstan

namespace gdpstan_model_namespace {

template <typename Y, typename ZValues, typename D, typename Noise, typename C, typename TValues, typename Loadings,
          typename Scales, typename StartMean, typename StartCov,
          typename Result = stan::return_type_t<ZValues, D, Noise, C, TValues, Loadings, Scales, StartMean, StartCov>>
Result kalman_log_likelihood(const Y& y, const std::vector<int>& period, const std::vector<int>& Z_row,
                             const gdpstan::Index& Z_index, const ZValues& Z_argument, const D& d_argument,
                             const Noise& H_argument, const C& c_argument, const gdpstan::Index& T_index,
                             const TValues& T_argument, const Loadings& R_argument, const Scales& scales,
                             const std::vector<int>& regime, const StartMean& mean_argument,
                             const StartCov& cov_argument, std::ostream*) {
  using gdpstan::Task;
  using stan::math::to_ref;
  // An argument may be an expression, which must be evaluated once only.
  const auto& Z_values = to_ref(Z_argument);
  const auto& d = to_ref(d_argument);
  const auto& H = to_ref(H_argument);
  const auto& c = to_ref(c_argument);
  const auto& T_values = to_ref(T_argument);
  const auto& R = to_ref(R_argument);
  const auto& start_mean = to_ref(mean_argument);
  const auto& start_cov = to_ref(cov_argument);

  Task task = Task::kLikelihood;
  if (stan::is_var<Result>::value) task = Task::kGradient;
  if (stan::is_var<stan::return_type_t<ZValues>>::value) task = Task::kGradientWithZ;
  const double log_likelihood = gdpstan::run(task, {period, Z_row, regime}, to_ref(y), Z_index, Z_values, d, H, c,
                                             T_index, T_values, R, scales, start_mean, start_cov);
  gdpstan::Partials partials;
  if (task != Task::kLikelihood) {
    const gdpstan::Workspace& work = gdpstan::workspace();
    const gdpstan::System& gradient = work.gradient;
    const std::vector<int> Z_order = gdpstan::by_row(Z_index);
    for (size_t e = 0; e < Z_order.size(); ++e) partials.add(Z_values.coeff(Z_order[e]), gradient.Z[e].value);
    partials.add_vector(d, gradient.d.data());
    partials.add_vector(H, gradient.H.data());
    partials.add_matrix(c, gradient.c);
    for (size_t e = 0; e < T_index.size(); ++e) {
      partials.add(T_values.coeff(e), work.T_gradient(T_index[e][0] - 1, T_index[e][1] - 1));
    }
    partials.add_matrix(R, gradient.R);
    for (size_t g = 0; g < scales.size(); ++g) partials.add_vector(scales[g], gradient.scales.data() + g * R.cols());
    partials.add_matrix(start_mean, gradient.start_mean);
    partials.add_matrix(start_cov, gradient.start_cov);
  }
  Result result;
  partials.attach(log_likelihood, &result);
  return result;
}

// For generated quantities: it has no gradient.
template <typename Y, typename ZValues, typename D, typename Noise, typename C, typename TValues, typename Loadings,
          typename Scales, typename StartMean, typename StartCov>
Eigen::MatrixXd smoothed_states(const Y& y, const std::vector<int>& period, const std::vector<int>& Z_row,
                                const gdpstan::Index& Z_index, const ZValues& Z_values, const D& d, const Noise& H,
                                const C& c, const gdpstan::Index& T_index, const TValues& T_values, const Loadings& R,
                                const Scales& scales, const std::vector<int>& regime, const StartMean& start_mean,
                                const StartCov& start_cov, std::ostream*) {
  using stan::math::to_ref;
  gdpstan::run(gdpstan::Task::kSmoother, {period, Z_row, regime}, to_ref(y), Z_index, to_ref(Z_values), to_ref(d),
               to_ref(H), to_ref(c), T_index, to_ref(T_values), to_ref(R), scales, to_ref(start_mean),
               to_ref(start_cov));
  const gdpstan::Workspace& work = gdpstan::workspace();
  return Eigen::Map<const Eigen::MatrixXd>(work.means[0], work.height, work.periods).topRows(work.states);
}

}  // namespace gdpstan_model_namespace
