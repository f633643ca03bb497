// The form of functions/state_space.stan in plain doubles, and the memory that the filter works in.
// Indices count from 0 here, except in the arrays that come straight from Stan.
#ifndef GDPSTAN_SYSTEM_HPP
#define GDPSTAN_SYSTEM_HPP

#include "columns.hpp"

namespace gdpstan {

// An entry of a sparse matrix.
struct Entry {
  int row, column;
  double value;
};

// The entries of one row of a sparse matrix.
struct Row {
  const Entry *first, *last;
  const Entry* begin() const { return first; }
  const Entry* end() const { return last; }
};

// The rows of a matrix whose entries are sorted by row.
inline void find_rows(const std::vector<Entry>& entries, int row_count, std::vector<Row>* rows) {
  rows->clear();
  const Entry* next = entries.data();
  for (int row = 0; row < row_count; ++row) {
    const Entry* first = next;
    while (next != entries.data() + entries.size() && next->row == row) ++next;
    rows->push_back({first, next});
  }
}

// Where a stretch of kPadding neighbouring entries begins, within one row of T.
struct Stretch {
  int row, first_column;
};

// Which number belongs to which period and row of Z. Stan's arrays count from 1.
struct Layout {
  const std::vector<int>& period;
  const std::vector<int>& Z_row;
  const std::vector<int>& regime;
};

// A system's numbers, or the gradient with respect to them.
struct System {
  std::vector<Entry> Z;  // Sorted by row.
  std::vector<double> d, H;
  Columns c;
  Columns T_diagonal;
  Columns T_rows;  // Column i holds row i of T, without its diagonal entry.
  Columns R;
  std::vector<double> scales;  // Regime g's start at g * shocks.
  Columns Q;                   // R diag(scales^2) R'. Regime g's starts at column g * states.
  Columns start_mean, start_cov;

  void reset(int states, int height, int shocks, int regimes, int observations) {
    Z.clear();
    d.resize(observations);
    H.resize(observations);
    c.reset(height, 1);
    T_diagonal.reset(height, 1);
    T_rows.reset(height, states);
    R.reset(height, shocks);
    scales.resize(static_cast<size_t>(shocks) * regimes);
    Q.reset(height, states * regimes);
    start_mean.reset(height, 1);
    start_cov.reset(height, states);
  }
};

// What is wanted beside the log-likelihood.
enum class Task { kLikelihood, kGradient, kGradientWithZ, kSmoother };

struct Workspace {
  int states = 0, height = 0, shocks = 0, regimes = 0, periods = 0;
  std::vector<double> y;
  System system, gradient;

  // Where the nonzero entries are.
  std::vector<int> first_observation;  // Of each period, and then the number of observations.
  std::vector<Row> Z_rows;
  std::vector<Entry> T_links;  // T's entries off its diagonal.
  std::vector<Row> T_links_by_row;
  std::vector<int> T_linked_rows;
  std::vector<Stretch> T_stretches;
  std::vector<Entry> R_entries;

  // What the filter leaves for the backward pass.
  Columns means, covariances;  // Filtered, for each period. The smoother then corrects the means.
  Columns gains;               // K, for each observation.
  std::vector<double> scaled_surprise, precision;  // v / F and 1 / F.

  // For one period at a time.
  Columns products, joint_gains, joint_products, adjoint, excess, scratch;
  std::vector<double> weights, overlaps, unexplained;

  // Sizes everything. The caller then fills `y` and `system`, and calls `index`.
  void reset(int state_count, int shock_count, int regime_count, const Layout& layout) {
    states = state_count;
    shocks = shock_count;
    regimes = regime_count;
    periods = layout.regime.size();
    height = (states + kPadding - 1) / kPadding * kPadding;
    const int observations = layout.period.size();

    first_observation.resize(periods + 1);
    int most = 1;
    first_observation[0] = 0;
    for (int t = 0, i = 0; t < periods; ++t) {
      while (i < observations && layout.period[i] == t + 1) ++i;
      first_observation[t + 1] = i;
      most = std::max(most, i - first_observation[t]);
    }

    y.resize(observations);
    system.reset(states, height, shocks, regimes, observations);
    gradient.reset(states, height, shocks, regimes, observations);
    T_links.clear();
    means.reserve(height, periods);
    covariances.reserve(height, periods * states);
    gains.reserve(height, observations);
    scaled_surprise.resize(observations);
    precision.resize(observations);
    products.reserve(height, most);
    joint_gains.reserve(height, most);
    joint_products.reserve(height, most);
    adjoint.reset(height, states + 1);
    excess.reserve(height, states);
    scratch.reset(height, states + 1);
    weights.resize(most);
    overlaps.resize(static_cast<size_t>(most) * (most + 1));
    unexplained.resize(most);
  }

  void add_to_T(const Entry& entry) {
    if (entry.row == entry.column) {
      system.T_diagonal[0][entry.row] += entry.value;
    } else {
      system.T_rows[entry.row][entry.column] += entry.value;
      T_links.push_back(entry);
    }
  }

  double T_gradient(int row, int column) const {
    return row == column ? gradient.T_diagonal[0][row] : gradient.T_rows[row][column];
  }

  // Finds the rows of Z, of which there are `row_count`, and the parts of T and R that are in use.
  void index(int row_count) {
    find_rows(system.Z, row_count, &Z_rows);
    gradient.Z = system.Z;
    for (Entry& entry : gradient.Z) entry.value = 0;

    std::sort(T_links.begin(), T_links.end(), [](const Entry& a, const Entry& b) { return a.row < b.row; });
    find_rows(T_links, states, &T_links_by_row);
    T_linked_rows.clear();
    T_stretches.clear();
    for (const Entry& link : T_links) {
      const Stretch stretch{link.row, link.column / kPadding * kPadding};
      const auto is_same = [&](const Stretch& other) {
        return other.row == stretch.row && other.first_column == stretch.first_column;
      };
      if (std::none_of(T_stretches.begin(), T_stretches.end(), is_same)) T_stretches.push_back(stretch);
      if (!std::count(T_linked_rows.begin(), T_linked_rows.end(), link.row)) T_linked_rows.push_back(link.row);
    }

    R_entries.clear();
    for (int k = 0; k < shocks; ++k) {
      for (int i = 0; i < states; ++i) {
        if (system.R[k][i] != 0) R_entries.push_back({i, k, system.R[k][i]});
      }
    }
  }
};

}  // namespace gdpstan
#endif
