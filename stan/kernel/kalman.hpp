// The Kalman likelihood of functions/kalman.stan, its exact gradient and the smoother, in plain doubles.
//
// Observations are filtered one at a time, but each period's updates of a matrix are applied together. The gradient
// comes from the smoother's r and N (Durbin and Koopman, sections 6.4 and 7.3.3). With a and P filtered, K a gain,
// u = v / F - K'r and D = 1 / F + K'N K:
//
//   d: u      H: (u^2 - D) / 2      Z: u (a + P r)' - K'(I - N P)
//   c: r      Q: (r r' - N) / 2     T: r a' + (r r' - N) T P
#ifndef GDPSTAN_KALMAN_HPP
#define GDPSTAN_KALMAN_HPP

#include <cmath>

#include "system.hpp"

namespace gdpstan {

template <int Width, int Fixed>
class Kalman : Vectors<Width, Fixed> {
 public:
  GDPSTAN_INLINE Kalman(Workspace* work, const Layout& layout)
      : Vectors<Width, Fixed>(work->height), w(*work), layout(layout), n(work->states) {}

  // The log-likelihood, or NaN if a variance is not positive.
  GDPSTAN_INLINE double evaluate(Task task) {
    combine_shocks();
    const double log_likelihood = filter();
    if (std::isnan(log_likelihood) || task == Task::kLikelihood) return log_likelihood;
    if (task == Task::kSmoother) {
      smooth();
    } else {
      go_back(task);
      score_shocks();
    }
    return log_likelihood;
  }

 private:
  using Base = Vectors<Width, Fixed>;
  using Base::add;
  using Base::at;
  using Base::combine;
  using Base::dot;
  using Base::h;
  using Base::scale;
  using Base::subtract_product;
  Workspace& w;
  const Layout& layout;
  const int n;

  GDPSTAN_INLINE Row row_of(int observation) const { return w.Z_rows[layout.Z_row[observation] - 1]; }

  // z'x
  static GDPSTAN_INLINE double observe(Row z, const double* x) {
    double sum = 0;
    for (const Entry& entry : z) sum += entry.value * x[entry.column];
    return sum;
  }

  // z'X, for `count` columns. Most rows of Z have two entries, which are taken together.
  GDPSTAN_INLINE void observe_columns(double* out, Row z, const double* X, int count) const {
    if (z.last - z.first == 2) {
      const Entry left = z.first[0];
      const Entry right = z.first[1];
      for (int i = 0; i < count; ++i, X += h) out[i] = left.value * X[left.column] + right.value * X[right.column];
    } else {
      for (int i = 0; i < count; ++i, X += h) out[i] = observe(z, X);
    }
  }

  // Forwards.

  // Q = R diag(scales^2) R', for each regime.
  GDPSTAN_INLINE void combine_shocks() {
    for (int g = 0; g < w.regimes; ++g) {
      const double* scales = w.system.scales.data() + g * w.shocks;
      for (const Entry& entry : w.R_entries) {
        const double variance = scales[entry.column] * scales[entry.column];
        add(w.system.Q[g * n + entry.row], variance * entry.value, w.system.R[entry.column]);
      }
    }
  }

  GDPSTAN_INLINE double filter() {
    double squares = 0;
    double log_variances = 0;
    double variances = 1;  // A running product, which saves most of the logarithms.
    for (int t = 0; t < w.periods; ++t) {
      const int first = w.first_observation[t];
      const int count = w.first_observation[t + 1] - first;
      double* a = w.means[t];
      double* P = w.covariances[t * n];
      predict(t, a, P);
      // P stays as predicted while the period is read; each P z is corrected for the earlier observations.
      for (int j = 0; j < count; ++j) {
        const Row z = row_of(first + j);
        double* Pz = w.products[j];
        combine(Pz, 0, P, z, P);
        observe_columns(w.weights.data(), z, w.products[0], j);
        subtract_product(Pz, 1, w.gains[first], j, w.weights.data(), 1, 0);

        const double variance = observe(z, Pz) + w.system.H[first + j];
        if (!(variance > 0)) return NAN;
        const double precision = 1 / variance;
        const double surprise = w.y[first + j] - w.system.d[first + j] - observe(z, a);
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
      subtract_product(P, n, w.gains[first], count, w.products[0], h, 1);
    }
    const double constant = w.y.size() * std::log(2 * std::acos(-1.0));
    return -0.5 * (constant + log_variances + std::log(variances) + squares);
  }

  // scratch = P T'
  GDPSTAN_INLINE void times_transition(const double* P) {
    const double* diagonal = w.system.T_diagonal[0];
    const Row* links = w.T_links_by_row.data();
    double* X = w.scratch[0];
    for (int c = 0; c < n; ++c) combine(X + c * h, diagonal[c], P + c * h, links[c], P);
  }

  // a = c + T a and P = T P T' + Q, from the period before.
  GDPSTAN_INLINE void predict(int t, double* a, double* P) {
    if (t == 0) {
      std::copy_n(w.system.start_mean[0], h, a);
      std::copy_n(w.system.start_cov[0], h * n, P);
      return;
    }
    const double* diagonal = w.system.T_diagonal[0];
    const double* last_a = a - h;
    for (int k = 0; k < h; k += Width) at(a + k) = at(diagonal + k) * at(last_a + k) + at(w.system.c[0] + k);
    for (int row : w.T_linked_rows) a[row] += observe(w.T_links_by_row[row], last_a);

    times_transition(P - n * h);
    const double* X = w.scratch[0];
    const double* Q = w.system.Q[(layout.regime[t] - 1) * n];
    for (int c = 0; c < n * h; c += h) {
      for (int k = 0; k < h; k += Width) at(P + c + k) = at(diagonal + k) * at(X + c + k) + at(Q + c + k);
    }
    // Rows are slow to work on. So T's links finish only their own columns, and symmetry gives the rows.
    for (int row : w.T_linked_rows) {
      for (int c : w.T_linked_rows) {
        if (c > row) break;
        P[c * h + row] += observe(w.T_links_by_row[row], X + c * h);
        if (c < row) P[row * h + c] = P[c * h + row];
      }
    }
    for (int row : w.T_linked_rows) {
      for (int c = 0; c < n; ++c) P[c * h + row] = P[row * h + c];
    }
  }

  // Backwards.

  // The smoothed state is the filtered one plus P r, where r holds what the later periods add.
  GDPSTAN_INLINE void smooth() {
    double* r = w.adjoint[n];
    for (int t = w.periods - 1; t >= 0; --t) {
      for (int c = 0; c < n; ++c) add(w.means[t], r[c], w.covariances[t * n + c]);
      for (int i = w.first_observation[t + 1] - 1; i >= w.first_observation[t]; --i) {
        const double u = w.scaled_surprise[i] - dot(w.gains[i], r);
        for (const Entry& entry : row_of(i)) r[entry.column] += entry.value * u;
      }
      scale(w.scratch[n], 1, r);
      transposed_transition_times_scratch(n, n + 1);
    }
  }

  // r and N in every period, and from them the gradient. r is stored as column n of N.
  GDPSTAN_INLINE void go_back(Task task) {
    const bool with_Z = task == Task::kGradientWithZ;
    double* N = w.adjoint[0];
    double* r = w.adjoint[n];
    for (int t = w.periods - 1; t >= 0; --t) {
      const int first = w.first_observation[t];
      const int count = w.first_observation[t + 1] - first;
      if (t) Base::prefetch(w.covariances[(t - 1) * n], n);
      Base::clear(w.products[0], count);
      subtract_product(w.products[0], count, N, n, w.gains[first], 1, h);
      if (with_Z) {
        scale(w.scratch[n], 1, r);
        for (int j = 0; j < count; ++j) scale(w.joint_products[j], 1, w.products[j]);
      }
      absorb(first, count, r, N);
      if (with_Z) score_observation_matrix(t, first, count, w.scratch[n]);
      score_state_equation(t, r, N);
      if (t) step_back(r, N);
    }
  }

  // The gradient in c, Q and T, or in the first period's mean and covariance.
  GDPSTAN_INLINE void score_state_equation(int t, const double* r, const double* N) {
    add(t ? w.gradient.c[0] : w.gradient.start_mean[0], 1, r);
    double* cov_score = t ? w.gradient.Q[(layout.regime[t] - 1) * n] : w.gradient.start_cov[0];
    double* excess = w.excess[0];
    for (int c = 0; c < n; ++c) {
      const double r_c = r[c];
      for (int k = 0; k < h; k += Width) {
        const auto entries = r_c * at(r + k) - at(N + c * h + k);
        at(excess + c * h + k) = entries;
        at(cov_score + c * h + k) += 0.5 * entries;
      }
    }
    if (t) score_transition(r, w.means[t - 1], w.covariances[(t - 1) * n]);
  }

  // Takes one period's observations into r and N, last first. `products` comes in as -N K. Each observation changes N
  // by z b' + b z', where b = D z / 2 - N K.
  GDPSTAN_INLINE void absorb(int first, int count, double* r, double* N) {
    const double* gains = w.gains[first];
    double* products = w.products[0];
    double* weights = w.weights.data();
    for (int j = count - 1; j >= 0; --j) {
      const Row z = row_of(first + j);
      const double* gain = gains + j * h;
      double* b = products + j * h;
      const double u = w.scaled_surprise[first + j] - dot(gain, r);
      const double D = w.precision[first + j] - dot(gain, b);
      w.gradient.d[first + j] = u;
      w.gradient.H[first + j] = 0.5 * (u * u - D);
      // The earlier observations' products -N K, as if N had been changed already.
      double* overlaps = w.overlaps.data() + j * count;
      observe_columns(overlaps, z, gains, j);
      for (int i = 0; i < j; ++i) {
        weights[i] = dot(b, gains + i * h) + D * overlaps[i];
        add(products + i * h, -overlaps[i], b);
      }
      for (const Entry entry : z) {
        for (int i = 0; i < j; ++i) products[i * h + entry.column] -= entry.value * weights[i];
        r[entry.column] += entry.value * u;
        b[entry.column] += entry.value * 0.5 * D;
      }
    }
    // Rows are slow to write, so the columns take both halves of the change.
    for (int j = 0; j < count; ++j) {
      for (const Entry& entry : row_of(first + j)) add(N + entry.column * h, 2 * entry.value, w.products[j]);
    }
    Base::symmetrise(N, n);
  }

  // Z's formula needs the gains of the period's observations taken jointly, and r and N from before they were absorbed.
  GDPSTAN_INLINE void score_observation_matrix(int t, int first, int count, const double* r) {
    const double* a = w.means[t];
    const double* P = w.covariances[t * n];
    double* direction = w.scratch[0];
    for (int j = count - 1; j >= 0; --j) {
      const double* overlaps = w.overlaps.data() + (j + 1) * count + j;  // Of the later rows with this gain.
      scale(w.joint_gains[j], 1, w.gains[first + j]);
      subtract_product(w.joint_gains[j], 1, w.joint_gains[j + 1], count - j - 1, overlaps, count, 0);
      subtract_product(w.joint_products[j], 1, w.joint_products[j + 1], count - j - 1, overlaps, count, 0);

      const double u = w.gradient.d[first + j];
      for (int k = 0; k < h; k += Width) at(direction + k) = u * at(r + k) - at(w.joint_products[j] + k);
      for (const Entry& entry : row_of(first + j)) {
        const int s = entry.column;
        w.gradient.Z[&entry - w.system.Z.data()].value += u * a[s] - w.joint_gains[j][s] + dot(P + s * h, direction);
      }
    }
  }

  // Adds r a' + (r r' - N) T P to the gradient, on T's diagonal and its stretches.
  GDPSTAN_INLINE void score_transition(const double* r, const double* a, const double* P) {
    times_transition(P);
    const double* excess = w.excess[0];
    const double* X = w.scratch[0];
    for (int k = 0; k < h; k += Width) {
      auto score = at(r + k) * at(a + k);
      for (int c = 0; c < n * h; c += h) score += at(excess + c + k) * at(X + c + k);
      at(w.gradient.T_diagonal[0] + k) += score;
    }
    for (const Stretch stretch : w.T_stretches) {
      const double* weights = excess + stretch.row * h;
      for (int k = stretch.first_column; k < stretch.first_column + kPadding; k += Width) {
        auto score = r[stretch.row] * at(a + k);
        for (int c = 0; c < n; ++c) score += weights[c] * at(X + c * h + k);
        at(w.gradient.T_rows[stretch.row] + k) += score;
      }
    }
  }

  // adjoint = T' scratch, in the columns from `first` to before `end`.
  GDPSTAN_INLINE void transposed_transition_times_scratch(int first, int end) {
    const double* diagonal = w.system.T_diagonal[0];
    const double* X = w.scratch[0];
    double* out = w.adjoint[0];
    for (int c = first * h; c < end * h; c += h) {
      for (int k = 0; k < h; k += Width) at(out + c + k) = at(diagonal + k) * at(X + c + k);
    }
    for (const Stretch stretch : w.T_stretches) {
      for (int k = stretch.first_column; k < stretch.first_column + kPadding; k += Width) {
        const auto entries = at(w.system.T_rows[stretch.row] + k);
        for (int c = first * h; c < end * h; c += h) at(out + c + k) += X[c + stretch.row] * entries;
      }
    }
  }

  // r = T'r and N = T'N T.
  GDPSTAN_INLINE void step_back(const double* r, const double* N) {
    for (int c = 0; c < n; ++c) scale(w.scratch[c], w.system.T_diagonal[0][c], N + c * h);
    for (const Entry& link : w.T_links) add(w.scratch[link.column], link.value, N + link.row * h);
    scale(w.scratch[n], 1, r);
    transposed_transition_times_scratch(0, n + 1);
  }

  // From the gradient in each regime's Q to that in R and the scales.
  GDPSTAN_INLINE void score_shocks() {
    double* QR = w.scratch[0];  // A column of (the gradient in Q) R.
    for (int g = 0; g < w.regimes; ++g) {
      auto entry = w.R_entries.begin();
      for (int k = 0; k < w.shocks; ++k) {
        Base::clear(QR, 1);
        for (; entry != w.R_entries.end() && entry->column == k; ++entry) {
          add(QR, entry->value, w.gradient.Q[g * n + entry->row]);
        }
        const double shock_scale = w.system.scales[g * w.shocks + k];
        add(w.gradient.R[k], 2 * shock_scale * shock_scale, QR);
        w.gradient.scales[g * w.shocks + k] = 2 * shock_scale * dot(w.system.R[k], QR);
      }
    }
  }
};

// The usual heights get unrolled loops: components has about 6 states, monthly 16 to 32, and US solera 31 to 35.
template <int Width>
GDPSTAN_INLINE double evaluate_with(Workspace* work, const Layout& layout, Task task) {
  if (work->height == 8) return Kalman<Width, 8>(work, layout).evaluate(task);
  if (work->height == 16) return Kalman<Width, 16>(work, layout).evaluate(task);
  if (work->height == 24) return Kalman<Width, 24>(work, layout).evaluate(task);
  if (work->height == 32) return Kalman<Width, 32>(work, layout).evaluate(task);
  if (work->height == 40) return Kalman<Width, 40>(work, layout).evaluate(task);
  return Kalman<Width, 0>(work, layout).evaluate(task);
}

#if defined(__x86_64__) && !defined(_WIN32)
__attribute__((target("avx512f"))) inline double evaluate_avx512(Workspace* work, const Layout& layout, Task task) {
  return evaluate_with<8>(work, layout, task);
}

__attribute__((target("avx2,fma"))) inline double evaluate_avx2(Workspace* work, const Layout& layout, Task task) {
  return evaluate_with<4>(work, layout, task);
}
#endif

// With the widest vectors that this processor has, so that a cached build runs on any.
inline double evaluate(Workspace* work, const Layout& layout, Task task) {
#if defined(__x86_64__) && !defined(_WIN32)
  if (__builtin_cpu_supports("avx512f")) return evaluate_avx512(work, layout, task);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return evaluate_avx2(work, layout, task);
#endif
  return Kalman<2, 0>(work, layout).evaluate(task);
}

}  // namespace gdpstan
#endif
