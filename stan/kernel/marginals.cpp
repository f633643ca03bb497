// Hands the kernel in kalman.hpp to Python, for a backtest's updates. gdpstan/analysis/kernel.py is the other side.
// Every array is one draw's, and lies in memory row after row.
#include <numeric>

#include "kalman.hpp"

namespace gdpstan {
namespace {

void load(const double* rows, int count, int length, Columns* target) {
  for (int i = 0; i < count; ++i) std::copy_n(rows + i * length, length, (*target)[i]);
}

// Neighbouring periods whose shocks have the same scales share a regime.
std::vector<int> regimes_of(const double* scales, int periods, int shocks) {
  std::vector<int> regime(periods, 1);
  for (int t = 1; t < periods; ++t) {
    const double* now = scales + t * shocks;
    regime[t] = regime[t - 1] + !std::equal(now, now + shocks, now - shocks);
  }
  return regime;
}

}  // namespace

// `marginals` gets four numbers for each period and output. The last two get the filtered state at `restart`.
// Returns the log-likelihood, or NaN if a variance is not positive.
extern "C" double gdpstan_marginals(int periods, int states, int shocks, int numbers, int outputs, int restart,
                                    const double* position, const double* y, const double* output_rows,
                                    const double* Z, const double* d, const double* H, const double* c,
                                    const double* T, const double* R, const double* scales, const double* start_mean,
                                    const double* start_cov, Marginal* marginals, double* restart_mean,
                                    double* restart_cov) {
  std::vector<int> period(numbers), Z_row(numbers);
  for (int i = 0; i < numbers; ++i) period[i] = static_cast<int>(position[i]) + 1;
  std::iota(Z_row.begin(), Z_row.end(), 1);
  const std::vector<int> regime = regimes_of(scales, periods, shocks);
  const Layout layout{period, Z_row, regime};

  static thread_local Workspace work;
  work.reset(states, shocks, regime.back(), layout);
  System& system = work.system;
  std::copy_n(y, numbers, work.y.data());
  std::copy_n(d, numbers, system.d.data());
  std::copy_n(H, numbers, system.H.data());
  load(c, 1, states, &system.c);
  load(start_mean, 1, states, &system.start_mean);
  load(start_cov, states, states, &system.start_cov);
  for (int i = 0; i < numbers; ++i) {
    for (int s = 0; s < states; ++s) {
      if (Z[i * states + s] != 0) system.Z.push_back({i, s, Z[i * states + s]});
    }
  }
  for (int i = 0; i < states; ++i) {
    for (int s = 0; s < states; ++s) {
      if (T[i * states + s] != 0) work.add_to_T({i, s, T[i * states + s]});
    }
    for (int k = 0; k < shocks; ++k) system.R[k][i] = R[i * shocks + k];
  }
  for (int t = 0; t < periods; ++t) {
    std::copy_n(scales + t * shocks, shocks, system.scales.data() + (regime[t] - 1) * shocks);
  }
  work.index(numbers);
  work.outputs = outputs;
  work.output_rows.reset(work.height, periods * outputs);
  load(output_rows, periods * outputs, states, &work.output_rows);
  work.marginals.resize(periods * outputs);

  const double log_likelihood = evaluate(&work, layout, Task::kMarginals);
  std::copy(work.marginals.begin(), work.marginals.end(), marginals);
  std::copy_n(work.means[restart], states, restart_mean);
  for (int s = 0; s < states; ++s) {
    std::copy_n(work.covariances[restart * states + s], states, restart_cov + s * states);
  }
  return log_likelihood;
}

}  // namespace gdpstan
