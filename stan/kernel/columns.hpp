// Short padded columns of doubles, and the few vector operations that the filter needs.
#ifndef GDPSTAN_COLUMNS_HPP
#define GDPSTAN_COLUMNS_HPP

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <vector>

// Inlined into callers that are compiled for each instruction set.
#define GDPSTAN_INLINE inline __attribute__((always_inline))

namespace gdpstan {

constexpr int kPadding = 8;  // Heights are a multiple of the widest vector, and the padding holds zeros.

// Columns of one height, aligned for vectors. The memory is kept between evaluations.
class Columns {
 public:
  void reserve(int height, int count) {
    height_ = height;
    storage_.resize(static_cast<size_t>(height) * count + kPadding);
    size_t misalignment = reinterpret_cast<size_t>(storage_.data()) / sizeof(double) % kPadding;
    start_ = storage_.data() + (kPadding - misalignment);
  }
  void reset(int height, int count) {
    reserve(height, count);
    std::fill_n(start_, static_cast<size_t>(height) * count, 0.0);
  }
  double* operator[](int column) const { return start_ + static_cast<size_t>(height_) * column; }

 private:
  std::vector<double> storage_;
  double* start_ = nullptr;
  int height_ = 0;
};

template <int Width>
struct Register {
  typedef double type __attribute__((vector_size(8 * Width)));
};

// A height known to the compiler, which then unrolls every loop over a column; 0 for any height.
template <int Fixed>
struct Height {
  static constexpr int h = Fixed;
  explicit Height(int) {}
};
template <>
struct Height<0> {
  const int h;
  explicit Height(int height) : h(height) {}
};

// Operations on columns of height h, Width doubles at a time.
template <int Width, int Fixed>
struct Vectors : Height<Fixed> {
  using Lanes = typename Register<Width>::type;
  using Pair = typename Register<2>::type;
  using Height<Fixed>::Height;
  using Height<Fixed>::h;

  static GDPSTAN_INLINE Lanes& at(double* x) { return *reinterpret_cast<Lanes*>(x); }
  static GDPSTAN_INLINE const Lanes& at(const double* x) { return *reinterpret_cast<const Lanes*>(x); }

  GDPSTAN_INLINE void prefetch(const double* X, int count) const {
    for (int k = 0; k < h * count; k += kPadding) __builtin_prefetch(X + k, 0, 2);
  }

  GDPSTAN_INLINE void clear(double* Y, int count) const {
    for (int k = 0; k < h * count; k += Width) at(Y + k) = Lanes{};
  }

  GDPSTAN_INLINE void scale(double* y, double factor, const double* x) const {
    for (int k = 0; k < h; k += Width) at(y + k) = factor * at(x + k);
  }

  GDPSTAN_INLINE void add(double* y, double factor, const double* x) const {
    for (int k = 0; k < h; k += Width) at(y + k) += factor * at(x + k);
  }

  GDPSTAN_INLINE double dot(const double* x, const double* y) const {
    Lanes sums = at(x) * at(y);
    for (int k = Width; k < h; k += Width) sums += at(x + k) * at(y + k);
    Pair pairs[Width / 2];
    std::memcpy(pairs, &sums, sizeof sums);
    for (int half = Width / 4; half > 0; half /= 2) {
      for (int p = 0; p < half; ++p) pairs[p] += pairs[p + half];
    }
    return pairs[0][0] + pairs[0][1];
  }

  // X = (X + X') / 2 for n columns, in blocks of two by two.
  GDPSTAN_INLINE void symmetrise(double* X, int n) const {
    const auto pair = [=](int row, int column) -> Pair& { return *reinterpret_cast<Pair*>(X + column * h + row); };
    for (int c = 0; c + 1 < n; c += 2) {
      for (int k = 0; k <= c; k += 2) {
        const Pair left = pair(c, k), right = pair(c, k + 1);
        const Pair first = 0.5 * (pair(k, c) + Pair{left[0], right[0]});
        const Pair second = 0.5 * (pair(k, c + 1) + Pair{left[1], right[1]});
        pair(k, c) = first;
        pair(k, c + 1) = second;
        pair(c, k) = Pair{first[0], second[0]};
        pair(c, k + 1) = Pair{first[1], second[1]};
      }
    }
    if (n % 2) {
      double* last = X + (n - 1) * h;
      for (int k = 0; k < n; ++k) last[k] = X[k * h + n - 1] = 0.5 * (last[k] + X[k * h + n - 1]);
    }
  }

  // y = factor x + the sum of the columns of X that `entries` names, each times its value.
  template <typename Entries>
  GDPSTAN_INLINE void combine(double* y, double factor, const double* x, Entries entries, const double* X) const {
    for (int k = 0; k < h; k += kTall * Width) {
      Lanes tile[kTall];
      for (int v = 0; v < kTall; ++v) tile[v] = factor * at(x + k + v * Width);
      for (const auto& entry : entries) {
        for (int v = 0; v < kTall; ++v) tile[v] += entry.value * at(X + entry.column * h + k + v * Width);
      }
      for (int v = 0; v < kTall; ++v) at(y + k + v * Width) = tile[v];
    }
  }

  // Y -= X B for `count` columns of Y and `depth` columns of X, with B(i, c) = b[i * down + c * across].
  // Most of the arithmetic is here.
  GDPSTAN_INLINE void subtract_product(double* Y, int count, const double* X, int depth, const double* b,
                                       int down, int across) const {
    int c = 0;
    for (; c + kWide <= count; c += kWide) subtract_columns<kWide>(Y + c * h, X, depth, b + c * across, down, across);
    for (; c < count; ++c) subtract_columns<1>(Y + c * h, X, depth, b + c * across, down, across);
  }

 private:
  // A tile is kTall vectors of kWide columns: as much as the registers hold, and kTall divides the height.
  static constexpr int kTall = Fixed == 0 ? kPadding / Width : Fixed / Width <= 5 ? Fixed / Width : Fixed / Width / 2;
  static constexpr int kWide = Width == 8 || kTall <= 3 ? 4 : 2;

  template <int Count>
  GDPSTAN_INLINE void subtract_columns(double* Y, const double* X, int depth, const double* b, int down,
                                       int across) const {
    for (int k = 0; k < h; k += kTall * Width) subtract_tile<Count, kTall>(Y + k, X + k, depth, b, down, across);
  }

  // The tile stays in registers while X streams past.
  template <int Count, int Tall>
  GDPSTAN_INLINE void subtract_tile(double* Y, const double* X, int depth, const double* b, int down,
                                    int across) const {
    Lanes tile[Count][Tall];
    for (int c = 0; c < Count; ++c) {
      for (int v = 0; v < Tall; ++v) tile[c][v] = at(Y + c * h + v * Width);
    }
    for (int i = 0; i < depth; ++i, X += h, b += down) {
      for (int c = 0; c < Count; ++c) {
        for (int v = 0; v < Tall; ++v) tile[c][v] -= b[c * across] * at(X + v * Width);
      }
    }
    for (int c = 0; c < Count; ++c) {
      for (int v = 0; v < Tall; ++v) at(Y + c * h + v * Width) = tile[c][v];
    }
  }
};

}  // namespace gdpstan
#endif
