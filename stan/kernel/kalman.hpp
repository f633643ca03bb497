// The Kalman likelihood of functions/state_space.stan and its exact gradient, in plain doubles.
// Observations are filtered one at a time. The gradient comes from the smoother's r and N
// (Durbin and Koopman, Time Series Analysis by State Space Methods, sections 6.4 and 7.3.3).
#ifndef GDPSTAN_KALMAN_HPP
#define GDPSTAN_KALMAN_HPP

#include <algorithm>
#include <cmath>
#include <vector>

// AVX2 where the processor has it. No fused multiply-add, so both versions round alike.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define GDPSTAN_FAST __attribute__((target_clones("avx2", "default")))
#else
#define GDPSTAN_FAST
#endif
#define GDPSTAN_INLINE inline __attribute__((always_inline))

namespace gdpstan {

typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
constexpr int kTile = 8;  // Columns are padded with zeros to a multiple of this, two Lanes.

// Columns of one padded height. The memory is kept between evaluations.
class Columns {
 public:
  void reset(int height, int count) {
    reserve(height, count);
    std::fill_n(start_, static_cast<size_t>(height) * count, 0.0);
  }
  void reserve(int height, int count) {
    height_ = height;
    storage_.resize(static_cast<size_t>(height) * count + kTile);
    size_t misalignment = reinterpret_cast<size_t>(storage_.data()) / sizeof(double) % kTile;
    start_ = storage_.data() + (kTile - misalignment);
  }
  double* operator[](int column) const { return start_ + static_cast<size_t>(height_) * column; }

 private:
  std::vector<double> storage_;
  double* start_ = nullptr;
  int height_ = 0;
};

// A system's numbers, or the gradient with respect to them. Regime r's matrix starts at column r * n.
struct System {
  Columns persistence, intercept, shock_cov, start_mean, start_cov;

  void reset(int n, int height, int regimes) {
    persistence.reset(height, 1);
    intercept.reset(height, 1);
    shock_cov.reset(height, n * regimes);
    start_mean.reset(height, 1);
    start_cov.reset(height, n);
  }
};

// Indices count from 1, as Stan gives them.
struct Observations {
  const double* value;
  const std::vector<int>& counts;
  const std::vector<std::vector<int>>& terms;
  const std::vector<int>& regime;
};

class Kalman {
 public:
  System system, gradient;

  void reset(int n, int n_sums, int regimes) {
    n_ = n;
    n_sums_ = n_sums;
    regimes_ = regimes;
    height_ = (n + kTile - 1) / kTile * kTile;
    system.reset(n, height_, regimes);
  }

  // The log-likelihood, or NaN if a variance is not positive. GCC cannot throw through target_clones.
  GDPSTAN_FAST double filter(const Observations& data) {
    const int T = data.counts.size(), N = data.terms.size(), n = n_, h = height_;
    means_.reserve(h, T);
    covariances_.reserve(h, T * n);
    gains_.reserve(h, N);
    work_.reserve(h, *std::max_element(data.counts.begin(), data.counts.end()) + 1);
    scaled_surprise_.resize(N);
    precision_.resize(N);
    weights_.resize(N + n);

    double squares = 0, log_variances = 0, variances = 1;
    for (int t = 0, first = 0; t < T; first += data.counts[t++]) {
      double* a = means_[t];
      double* P = covariances_[t * n];
      if (t == 0) {
        std::copy_n(system.start_mean[0], h, a);
        std::copy_n(system.start_cov[0], h * n, P);
      } else {
        predict(t, system.shock_cov[(data.regime[t] - 1) * n]);
      }
      // P stays as predicted while the period is read; each P z is corrected for the earlier observations.
      const int count = data.counts[t];
      for (int j = 0; j < count; ++j) {
        const std::vector<int>& terms = data.terms[first + j];
        double* Pz = work_[j];
        std::copy_n(P + (terms[0] - 1) * h, h, Pz);
        for (size_t k = 1; k < terms.size(); ++k) add(Pz, 1, P + (terms[k] - 1) * h);
        for (int i = 0; i < j; ++i) weights_[i] = -pick(work_[i], terms);
        add_combination(Pz, gains_[first], weights_.data(), j);

        const double variance = pick(Pz, terms);
        if (!(variance > 0)) return NAN;
        const double surprise = data.value[first + j] - pick(a, terms), precision = 1 / variance;
        precision_[first + j] = precision;
        scaled_surprise_[first + j] = surprise * precision;
        scale(gains_[first + j], precision, Pz);
        add(a, surprise, gains_[first + j]);
        squares += surprise * surprise * precision;
        variances *= variance;
        if (variances > 1e100 || variances < 1e-100) {
          log_variances += std::log(variances);
          variances = 1;
        }
      }
      for (int c = 0; c < n; ++c) {
        for (int i = 0; i < count; ++i) weights_[i] = -work_[i][c];
        add_combination(P + c * h, gains_[first], weights_.data(), count);
      }
    }
    return -0.5 * (N * std::log(2 * M_PI) + log_variances + std::log(variances) + squares);
  }

  // Fills `gradient`. Call it after filter, with the same data.
  GDPSTAN_FAST void differentiate(const Observations& data) {
    const int T = data.counts.size(), n = n_, h = height_;
    gradient.reset(n, h, regimes_);
    adjoint_.reset(h, n + 1);
    double* N = adjoint_[0];
    double* r = adjoint_[n];
    double* Nk = work_[0];

    for (int t = T - 1, i = data.terms.size() - 1; t >= 0; --t) {
      for (int j = 0; j < data.counts[t]; ++j, --i) {
        const double* gain = gains_[i];
        std::fill_n(Nk, h, 0.0);
        add_combination(Nk, N, gain, n);
        const double pull = scaled_surprise_[i] - dot(gain, r);
        const double half_curvature = 0.5 * (precision_[i] + dot(gain, Nk));
        for (int term : data.terms[i]) {
          r[term - 1] += pull;
          Nk[term - 1] -= half_curvature;
        }
        for (int term : data.terms[i]) add(N + (term - 1) * h, -1, Nk);
        for (int term : data.terms[i]) {
          for (int c = 0; c < n; ++c) N[c * h + term - 1] -= Nk[c];
        }
      }
      double* mean_score = t ? gradient.intercept[0] : gradient.start_mean[0];
      double* cov_score = t ? gradient.shock_cov[(data.regime[t] - 1) * n] : gradient.start_cov[0];
      add(mean_score, 1, r);
      for (int c = 0; c < n; ++c) {
        for (int k = 0; k < h; k += 4) {
          at(cov_score + c * h + k) += 0.5 * (r[c] * at(r + k) - at(N + c * h + k));
        }
      }
      if (t) step_back(t - 1, r, N);
    }
  }

 private:
  int n_ = 0, n_sums_ = 0, regimes_ = 0, height_ = 0;
  Columns means_, covariances_;  // Filtered, for each period.
  Columns gains_, work_, adjoint_;
  std::vector<double> scaled_surprise_, precision_, weights_;

  static GDPSTAN_INLINE Lanes& at(double* x) { return *reinterpret_cast<Lanes*>(x); }
  static GDPSTAN_INLINE const Lanes& at(const double* x) { return *reinterpret_cast<const Lanes*>(x); }

  static GDPSTAN_INLINE double pick(const double* x, const std::vector<int>& terms) {
    double sum = 0;
    for (int term : terms) sum += x[term - 1];
    return sum;
  }

  GDPSTAN_INLINE void scale(double* y, double factor, const double* x) const {
    for (int k = 0, h = height_; k < h; k += 4) at(y + k) = factor * at(x + k);
  }

  GDPSTAN_INLINE void add(double* y, double factor, const double* x) const {
    for (int k = 0, h = height_; k < h; k += 4) at(y + k) += factor * at(x + k);
  }

  GDPSTAN_INLINE double dot(const double* x, const double* y) const {
    Lanes sum = {0, 0, 0, 0};
    for (int k = 0; k < height_; k += 4) sum += at(x + k) * at(y + k);
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
  }

  // The sums stay in registers while the columns stream past.
  template <int Width>
  GDPSTAN_INLINE void add_tile(double* y, const double* columns, const double* weights, int count) const {
    Lanes sums[Width];
    for (int w = 0; w < Width; ++w) sums[w] = at(y + 4 * w);
    for (int i = 0, h = height_; i < count; ++i, columns += h) {
      for (int w = 0; w < Width; ++w) sums[w] += weights[i] * at(columns + 4 * w);
    }
    for (int w = 0; w < Width; ++w) at(y + 4 * w) = sums[w];
  }

  // y += columns * weights. Nearly all of the time is spent here.
  GDPSTAN_INLINE void add_combination(double* y, const double* columns, const double* weights, int count) const {
    int k = 0;
    for (; k + 32 <= height_; k += 32) add_tile<8>(y + k, columns + k, weights, count);
    for (; k < height_; k += kTile) add_tile<2>(y + k, columns + k, weights, count);
  }

  // Column c of P A', where A is the transition.
  GDPSTAN_INLINE void column_times_transition(double* out, const double* P, int c) const {
    scale(out, system.persistence[0][c], P + c * height_);
    if (c < n_sums_) add(out, 1, P + (c + n_sums_) * height_);
  }

  // out = A x + shift.
  GDPSTAN_INLINE void advance(double* out, const double* x, const double* shift) const {
    const double* persistence = system.persistence[0];
    for (int k = 0, h = height_; k < h; k += 4) at(out + k) = at(persistence + k) * at(x + k) + at(shift + k);
    for (int i = 0; i < n_sums_; ++i) out[i] += x[i + n_sums_];
  }

  // x = A' x.
  GDPSTAN_INLINE void retreat(double* x) const {
    const double* persistence = system.persistence[0];
    double* sums = work_[0];
    std::copy_n(x, n_sums_, sums);
    for (int k = 0, h = height_; k < h; k += 4) at(x + k) *= at(persistence + k);
    for (int i = 0; i < n_sums_; ++i) x[i + n_sums_] += sums[i];
  }

  GDPSTAN_INLINE void predict(int t, const double* shock_cov) {
    advance(means_[t], means_[t - 1], system.intercept[0]);
    for (int c = 0; c < n_; ++c) {
      column_times_transition(work_[0], covariances_[(t - 1) * n_], c);
      advance(covariances_[t * n_ + c], work_[0], shock_cov + c * height_);
    }
  }

  // Adds the transition's score for the step out of period t, then carries r and N back across it.
  GDPSTAN_INLINE void step_back(int t, double* r, double* N) {
    const int n = n_, h = height_;
    double* score = gradient.persistence[0];
    double* column = work_[0];
    for (int k = 0; k < h; k += 4) at(score + k) += at(r + k) * at(means_[t] + k);
    for (int c = 0; c < n; ++c) {
      column_times_transition(column, covariances_[t * n], c);
      for (int k = 0; k < h; k += 4) at(score + k) += (r[c] * at(r + k) - at(N + c * h + k)) * at(column + k);
    }
    retreat(r);
    for (int c = n - 1; c >= 0; --c) {
      scale(N + c * h, system.persistence[0][c], N + c * h);
      if (c >= n_sums_ && c < 2 * n_sums_) add(N + c * h, 1, N + (c - n_sums_) * h);
      retreat(N + c * h);
    }
  }
};

}  // namespace gdpstan
#endif
