// The Kalman likelihood of functions/state_space.stan, its exact gradient and the smoother, in plain doubles.
// Observations are filtered one at a time, but each period's updates of a matrix are applied together.
// The gradient comes from the smoother's r and N (Durbin and Koopman, sections 6.4 and 7.3.3).
#ifndef GDPSTAN_SUMS_HPP
#define GDPSTAN_SUMS_HPP

#include <cmath>

#include "columns.hpp"

namespace gdpstan_sums {
using gdpstan::Columns;
using gdpstan::kPadding;
using gdpstan::Vectors;

// An entry of the transition off its diagonal. Indices count from 0.
struct Link {
  int to, from;
  double weight;
};

// A system's numbers, or the gradient with respect to them. Regime r's matrix starts at column r * n.
struct System {
  Columns persistence, intercept, shock_cov, start_mean, start_cov;
  std::vector<Link> links;

  void reset(int n, int height, int regimes) {
    persistence.reset(height, 1);
    intercept.reset(height, 1);
    shock_cov.reset(height, n * regimes);
    start_mean.reset(height, 1);
    start_cov.reset(height, n);
    links.clear();
  }
};

// Indices count from 1, as Stan gives them.
struct Observations {
  const double* value;
  const std::vector<int>& counts;
  const std::vector<std::vector<int>>& terms;
  const std::vector<int>& regime;
};

enum class Task { kLikelihood, kGradient, kSmoother };

struct Workspace {
  int n = 0, height = 0;
  System system, gradient;
  Columns means, covariances;  // Filtered, for each period. The smoother then corrects the means.
  Columns gains, products, adjoint, excess, scratch;
  std::vector<double> scaled_surprise, precision, weights;

  void reset(int states, int regimes, const Observations& data) {
    n = states;
    height = (n + kPadding - 1) / kPadding * kPadding;
    const int T = data.counts.size(), N = data.terms.size();
    const int most = *std::max_element(data.counts.begin(), data.counts.end());
    system.reset(n, height, regimes);
    gradient.reset(n, height, regimes);
    means.reserve(height, T);
    covariances.reserve(height, T * n);
    gains.reserve(height, N);
    products.reserve(height, most);
    adjoint.reset(height, n + 1);
    excess.reserve(height, n);
    scratch.reset(height, n + 1);
    scaled_surprise.resize(N);
    precision.resize(N);
    weights.resize(most);
  }
};

template <int Width, int Fixed>
class Kalman : Vectors<Width, Fixed> {
 public:
  GDPSTAN_INLINE Kalman(Workspace* work, const Observations& data)
      : Vectors<Width, Fixed>(work->height), w(*work), data(data), n(work->n) {}

  // The log-likelihood, or NaN if a variance is not positive.
  GDPSTAN_INLINE double evaluate(Task task) {
    const double log_likelihood = filter();
    if (std::isnan(log_likelihood)) return log_likelihood;
    if (task == Task::kGradient) differentiate();
    if (task == Task::kSmoother) smooth();
    return log_likelihood;
  }

 private:
  using Base = Vectors<Width, Fixed>;
  using Base::add;
  using Base::at;
  using Base::dot;
  using Base::h;
  using Base::scale;
  using Base::subtract_product;
  Workspace& w;
  const Observations& data;
  const int n;

  static GDPSTAN_INLINE double pick(const double* x, const std::vector<int>& terms) {
    double sum = 0;
    for (int term : terms) sum += x[term - 1];
    return sum;
  }

  GDPSTAN_INLINE double filter() {
    const int T = data.counts.size();
    double squares = 0, log_variances = 0, variances = 1;
    for (int t = 0, first = 0; t < T; first += data.counts[t++]) {
      double* a = w.means[t];
      double* P = w.covariances[t * n];
      predict(t, a, P);
      // P stays as predicted while the period is read; each P z is corrected for the earlier observations.
      for (int j = 0; j < data.counts[t]; ++j) {
        const std::vector<int>& terms = data.terms[first + j];
        double* Pz = w.products[j];
        scale(Pz, 1, P + (terms[0] - 1) * h);
        for (size_t k = 1; k < terms.size(); ++k) add(Pz, 1, P + (terms[k] - 1) * h);
        for (int i = 0; i < j; ++i) w.weights[i] = pick(w.products[i], terms);
        subtract_product(Pz, 1, w.gains[first], j, w.weights.data(), 1, 0);

        const double variance = pick(Pz, terms), precision = 1 / variance;
        if (!(variance > 0)) return NAN;
        const double surprise = data.value[first + j] - pick(a, terms);
        w.precision[first + j] = precision;
        w.scaled_surprise[first + j] = surprise * precision;
        scale(w.gains[first + j], precision, Pz);
        add(a, surprise * precision, Pz);
        squares += surprise * surprise * precision;
        variances *= variance;
        if (variances > 1e100 || variances < 1e-100) {
          log_variances += std::log(variances);
          variances = 1;
        }
      }
      subtract_product(P, n, w.gains[first], data.counts[t], w.products[0], h, 1);
    }
    return -0.5 * (data.terms.size() * std::log(2 * std::acos(-1.0)) + log_variances + std::log(variances) + squares);
  }

  // scratch = P A', where A is the transition.
  GDPSTAN_INLINE void times_transition(const double* P) {
    for (int c = 0; c < n; ++c) scale(w.scratch[c], w.system.persistence[0][c], P + c * h);
    for (const Link& link : w.system.links) add(w.scratch[link.to], link.weight, P + link.from * h);
  }

  // out = A X + shift, for `count` columns.
  GDPSTAN_INLINE void advance(double* out, const double* X, const double* shift, int count) const {
    const double* persistence = w.system.persistence[0];
    for (int c = 0; c < count * h; c += h) {
      for (int k = 0; k < h; k += Width) at(out + c + k) = at(persistence + k) * at(X + c + k) + at(shift + c + k);
    }
    for (const Link link : w.system.links) {
      for (int c = 0; c < count * h; c += h) out[c + link.to] += link.weight * X[c + link.from];
    }
  }

  GDPSTAN_INLINE void predict(int t, double* a, double* P) {
    if (t == 0) {
      std::copy_n(w.system.start_mean[0], h, a);
      std::copy_n(w.system.start_cov[0], h * n, P);
      return;
    }
    advance(a, a - h, w.system.intercept[0], 1);
    times_transition(P - n * h);
    advance(P, w.scratch[0], w.system.shock_cov[(data.regime[t] - 1) * n], n);
  }

  // The smoothed state is the filtered one plus P r, where r holds what the later periods add.
  GDPSTAN_INLINE void smooth() {
    double* r = w.adjoint[n];
    for (int t = data.counts.size() - 1, end = data.terms.size(); t >= 0; end -= data.counts[t--]) {
      for (int c = 0; c < n; ++c) add(w.means[t], r[c], w.covariances[t * n + c]);
      for (int i = end - 1; i >= end - data.counts[t]; --i) {
        const double unexplained = w.scaled_surprise[i] - dot(w.gains[i], r);
        for (int term : data.terms[i]) r[term - 1] += unexplained;
      }
      scale(w.scratch[n], 1, r);
      retreat(n, n + 1);
    }
  }

  GDPSTAN_INLINE void differentiate() {
    double* N = w.adjoint[0];
    double* r = w.adjoint[n];
    for (int t = data.counts.size() - 1, end = data.terms.size(); t >= 0; end -= data.counts[t--]) {
      absorb(end - data.counts[t], data.counts[t], r, N);
      double* cov_score = t ? w.gradient.shock_cov[(data.regime[t] - 1) * n] : w.gradient.start_cov[0];
      add(t ? w.gradient.intercept[0] : w.gradient.start_mean[0], 1, r);
      for (int c = 0; c < n; ++c) {
        const double r_c = r[c];
        for (int k = 0; k < h; k += Width) {
          at(w.excess[c] + k) = r_c * at(r + k) - at(N + c * h + k);
          at(cov_score + c * h + k) += 0.5 * at(w.excess[c] + k);
        }
      }
      if (t) score_transition(r, w.means[t - 1], w.covariances[(t - 1) * n]);
      step_back(r, N);
    }
  }

  // Adds r a' + (r r' - N) A P to the gradient, at the transition's own entries.
  GDPSTAN_INLINE void score_transition(const double* r, const double* a, const double* P) {
    times_transition(P);
    const double *excess = w.excess[0], *moved = w.scratch[0];
    for (int k = 0; k < h; k += Width) {
      auto score = at(w.gradient.persistence[0] + k) + at(r + k) * at(a + k);
      for (int c = 0; c < n * h; c += h) score += at(excess + c + k) * at(moved + c + k);
      at(w.gradient.persistence[0] + k) = score;
    }
    for (Link& link : w.gradient.links) {
      double score = r[link.to] * a[link.from];
      for (int c = 0; c < n * h; c += h) score += excess[c + link.to] * moved[c + link.from];
      link.weight += score;
    }
  }

  // Takes one period's observations into r and N, last first. Each changes N by z u' + u z'.
  GDPSTAN_INLINE void absorb(int first, int count, double* r, double* N) {
    std::fill_n(w.products[0], h * count, 0.0);
    subtract_product(w.products[0], count, N, n, w.gains[first], 1, h);
    for (int j = count - 1; j >= 0; --j) {
      const std::vector<int>& terms = data.terms[first + j];
      const double* gain = w.gains[first + j];
      double* u = w.products[j];
      const double unexplained = w.scaled_surprise[first + j] - dot(gain, r);
      const double half_curvature = 0.5 * (w.precision[first + j] - dot(gain, u));
      // The earlier observations' products -N k, as if N had been changed already.
      for (int i = 0; i < j; ++i) {
        const double* earlier = w.gains[first + i];
        const double overlap = pick(earlier, terms);
        w.weights[i] = dot(u, earlier) + 2 * half_curvature * overlap;
        add(w.products[i], -overlap, u);
      }
      for (int term : terms) {
        for (int i = 0; i < j; ++i) w.products[i][term - 1] -= w.weights[i];
        r[term - 1] += unexplained;
        u[term - 1] += half_curvature;
      }
    }
    // Rows are slow to write, so the columns take both halves of the change.
    for (int j = 0; j < count; ++j) {
      for (int term : data.terms[first + j]) add(N + (term - 1) * h, 2, w.products[j]);
    }
    Base::symmetrise(N, n);
  }

  // adjoint = A' scratch, in the columns from `first` to before `end`.
  GDPSTAN_INLINE void retreat(int first, int end) {
    const double *persistence = w.system.persistence[0], *X = w.scratch[0];
    double* out = w.adjoint[0];
    for (int c = first * h; c < end * h; c += h) {
      for (int k = 0; k < h; k += Width) at(out + c + k) = at(persistence + k) * at(X + c + k);
    }
    for (const Link link : w.system.links) {
      for (int c = first * h; c < end * h; c += h) out[c + link.from] += link.weight * X[c + link.to];
    }
  }

  // r = A' r and N = A' N A. r is stored as column n of N.
  GDPSTAN_INLINE void step_back(double* r, double* N) {
    for (int c = 0; c < n; ++c) scale(w.scratch[c], w.system.persistence[0][c], N + c * h);
    for (const Link& link : w.system.links) add(w.scratch[link.from], link.weight, N + link.to * h);
    scale(w.scratch[n], 1, r);
    retreat(0, n + 1);
  }
};

// US solera has 31 states with five versions and 35 with six.
template <int Width>
GDPSTAN_INLINE double evaluate_with(Workspace* work, const Observations& data, Task task) {
  if (work->height == 32) return Kalman<Width, 32>(work, data).evaluate(task);
  return Kalman<Width, 0>(work, data).evaluate(task);
}

#if defined(__x86_64__) && !defined(_WIN32)
__attribute__((target("avx512f"))) inline double evaluate_avx512(Workspace* work, const Observations& data, Task task) {
  return evaluate_with<8>(work, data, task);
}

#endif

// With the widest vectors that this processor has, so that a cached build runs on any.
inline double evaluate(Workspace* work, const Observations& data, Task task) {
#if defined(__x86_64__) && !defined(_WIN32)
  if (__builtin_cpu_supports("avx512f")) return evaluate_avx512(work, data, task);
#endif
  return Kalman<2, 0>(work, data).evaluate(task);
}

}  // namespace gdpstan
#endif
// Hands the kernel in kalman.hpp to Stan as kalman_log_likelihood and smoothed_states.


namespace gdpstan_sums {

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
    const Value& value_arg, const std::vector<int>& counts, const gdpstan_sums::Table& terms, const std::vector<int>& regime,
    const gdpstan_sums::Table& links, const Weights& weights_arg, const Intercept& intercept_arg,
    const std::vector<Eigen::Matrix<Shock, -1, -1>>& shock_cov, const StartMean& start_mean_arg,
    const StartCov& start_cov_arg, std::ostream*) {
  using Result = stan::return_type_t<Weights, Intercept, Shock, StartMean, StartCov>;
  const Eigen::VectorXd value = value_arg;
  const auto& weights = stan::math::to_ref(weights_arg);
  const auto& intercept = stan::math::to_ref(intercept_arg);
  const auto& start_mean = stan::math::to_ref(start_mean_arg);
  const auto& start_cov = stan::math::to_ref(start_cov_arg);
  const bool with_gradient = stan::is_var<Result>::value;
  const auto task = with_gradient ? gdpstan_sums::Task::kGradient : gdpstan_sums::Task::kLikelihood;
  const double log_likelihood = gdpstan_sums::run(task, {value.data(), counts, terms, regime}, links, weights, intercept,
                                             shock_cov, start_mean, start_cov);
  gdpstan_sums::Partials partials;
  if (with_gradient) {
    const gdpstan_sums::System& gradient = gdpstan_sums::workspace().gradient;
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
Eigen::MatrixXd smoothed_states(const Value& value_arg, const std::vector<int>& counts, const gdpstan_sums::Table& terms,
                                const std::vector<int>& regime, const gdpstan_sums::Table& links, const Weights& weights,
                                const Intercept& intercept, const ShockCov& shock_cov, const StartMean& start_mean,
                                const StartCov& start_cov, std::ostream*) {
  using stan::math::to_ref;
  const Eigen::VectorXd value = value_arg;
  gdpstan_sums::run(gdpstan_sums::Task::kSmoother, {value.data(), counts, terms, regime}, links, to_ref(weights),
               to_ref(intercept), shock_cov, to_ref(start_mean), to_ref(start_cov));
  const gdpstan_sums::Workspace& work = gdpstan_sums::workspace();
  return Eigen::Map<const Eigen::MatrixXd>(work.means[0], work.height, counts.size()).topRows(work.n);
}

}  // namespace gdpstan_model_namespace
