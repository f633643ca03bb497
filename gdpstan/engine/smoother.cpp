// The Kalman filter and smoother for Python, across parameter draws. statespace/compiled_filter.py is the other side.
//
// A `Number` holds one value for each of a few draws, which the processor works on at once. So the code reads as if
// there were one draw. Observations are taken one at a time (Durbin and Koopman, section 6.4), and the zeros of Z, T
// and R are skipped. Arrays lie in memory row after row, and begin at a multiple of a Number's size.
#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

// Inlined into callers that are compiled for each instruction set.
#define INLINE inline __attribute__((always_inline))

namespace {

// compiled_filter.py fills these two structs in order, so every field is an integer or an address of 64 bits.

// A group of draws. Its arrays of doubles hold Numbers, except `rows`, which all draws share.
struct System {
  int64_t periods, observations, states, shocks, kinds, series, restart;
  const int64_t* first;  // (periods + 1): each period's first observation, and then their count.
  const int64_t* kind;   // (observations): the row of Z.
  const double* rows;    // (periods, series, states): how the series are read from the state.
  double *Z, *H, *T, *R, *scales, *start_cov;
  // What the filter finds.
  double* gains;       // K: (observations, states).
  double* precisions;  // 1 / F: (observations).
  double* variances;   // (periods, series), given the numbers up to each period.
  double* with_state;  // (periods, series, states): the series' covariances with the state, likewise.
  double* covs;        // (periods from the restart on, states, states): the state's own.
};

// One run of the smoother, for some copies of the data. Whatever is null counts as 0, or is not wanted.
struct Pass {
  int64_t copies, first_period;  // The state is 0 before that period.
  // These two are large, and so are read where they lie. They hold plain doubles, for all the draws.
  int64_t draws, first_draw;
  const double* shocks;   // (periods, draws, shocks, copies), already scaled.
  const double* numbers;  // (draws, observations, copies), less their intercepts.
  double* start;          // (states, copies).
  double* intercept;      // (states).
  double* targets;        // (periods from the restart on, states, copies).
  // The results.
  double* u;                                // (observations, copies). It is v / F until the smoother has been there.
  double *filtered_series, *series;         // (periods, series, copies). The second begins as the first.
  double *filtered_states, *states;         // (periods from the restart on, copies, states).
  double *surprises, *surprise_covariances;  // For one copy: each period's v and F, of its numbers taken together.
};

template <int Width>
struct Register {
  typedef double type __attribute__((vector_size(8 * Width)));
};

template <int Width>
class Kalman {
  typedef typename Register<Width>::type Number;

  // Memory for Numbers, which starts at 0. A std::vector of them would assume an alignment that it does not give.
  class Numbers {
   public:
    explicit Numbers(size_t count) : storage_((count + 1) * Width) {}
    Number* data() {
      const size_t misalignment = reinterpret_cast<size_t>(storage_.data()) / sizeof(double) % Width;
      return reinterpret_cast<Number*>(storage_.data() + (Width - misalignment) % Width);
    }

   private:
    std::vector<double> storage_;
  };

  // The entries of each row of a matrix that are not 0 in some draw.
  struct Entry {
    int column;
    const Number* value;
  };
  typedef std::vector<Entry> Row;

 public:
  INLINE explicit Kalman(const System& system)
      : s(system), n(system.states), Z(sparse(s.Z, s.kinds, n)), T(sparse(s.T, n, n)),
        R_columns(transposed(sparse(s.R, n, s.shocks), s.shocks)), T_columns(transposed(T, n)),
        gains(of(s.gains)), precisions(of(s.precisions)), with_state(of(s.with_state)), covs(of(s.covs)) {
    for (int t = 0; t < s.periods; ++t) most = std::max<int>(most, s.first[t + 1] - s.first[t]);
  }

  // Fills in what the filter finds. Returns false if an observation's variance is not positive.
  INLINE bool filter() {
    Numbers memory((2 * n + most) * n + n + most);
    Number *P = memory.data(), *last_P = P + n * n, *products = last_P + n * n;
    Number *scratch = products + most * n, *weights = scratch + n;
    bool is_positive = true;
    std::copy_n(of(s.start_cov), n * n, P);
    for (int t = 0; t < s.periods; ++t) {
      if (t) {
        std::swap(P, last_P);
        sandwich(P, T, last_P, scratch);
        add_shocks(P, of(s.scales) + t * s.shocks);
      }
      // P stays as predicted while the period is read. Each product P z is corrected for the earlier observations.
      const int first = s.first[t], count = s.first[t + 1] - first;
      Number* K = gains + static_cast<size_t>(first) * n;
      for (int j = 0; j < count; ++j) {
        const Row& z = row_of(first + j);
        Number* Pz = products + j * n;
        combine(Pz, z, P);
        for (int i = 0; i < j; ++i) set_dot(weights[i], z, products + i * n);
        accumulate<-1>(Pz, n, weights, 1, K, j);

        Number variance;
        set_dot(variance, z, Pz);
        variance += of(s.H)[first + j];
        for (int draw = 0; draw < Width; ++draw) is_positive &= variance[draw] > 0;
        const Number precision = precisions[first + j] = 1 / variance;
        for (int i = 0; i < n; ++i) K[j * n + i] = precision * Pz[i];
      }
      for (int i = 0; i < n; ++i) accumulate<-1>(P + i * n, i + 1, K + i, n, products, count);
      mirror(P);
      keep(t, P);
    }
    return is_positive;
  }

  INLINE void smooth(const Pass& pass) {
    go_forwards(pass);
    if (pass.surprises) join_surprises(pass);
    if (pass.states) go_back(pass);
  }

  // What later observations explain of the first so many series' filtered variances: (periods, count).
  INLINE void explain(int count, double* explained) {
    Numbers memory(2 * n * n + n);
    Number *N = memory.data(), *later_N = N + n * n, *b = later_N + n * n;
    for (int t = s.periods - 1; t >= 0; --t) {
      for (int k = 0; k < count; ++k) {
        const Number* Px = with_state + (t * s.series + k) * n;
        std::fill_n(b, n, Number{});
        accumulate<1>(b, n, Px, 1, N, n);
        set_dot(of(explained)[t * count + k], b, Px);
      }
      // An observation changes N by z b' + b z', where b = (1 / F + K'N K) z / 2 - N K.
      for (size_t i = s.first[t + 1]; i-- > static_cast<size_t>(s.first[t]);) {
        prefetch_before(i);
        std::fill_n(b, n, Number{});
        accumulate<-1>(b, n, gains + i * n, 1, N, n);
        Number minus_KNK;
        set_dot(minus_KNK, b, gains + i * n);
        const Number half = 0.5 * (precisions[i] - minus_KNK);
        for (const Entry& entry : row_of(i)) b[entry.column] += half * *entry.value;
        for (const Entry& entry : row_of(i)) {
          const Number z = *entry.value;
          for (int k = 0; k < n; ++k) N[entry.column * n + k] += z * b[k];
          for (int k = 0; k < n; ++k) N[k * n + entry.column] += z * b[k];
        }
      }
      std::swap(N, later_N);
      sandwich(N, T_columns, later_N, b);
      mirror(N);
    }
  }

 private:
  const System& s;
  const int n;
  const std::vector<Row> Z, T, R_columns, T_columns;
  Number *const gains, *const precisions, *const with_state, *const covs;
  int most = 0;  // Observations in one period.

  // The steps of the filter.

  // Adds R diag(scales^2) R' to P's lower triangle, and copies that to the upper one.
  INLINE void add_shocks(Number* P, const Number* scales) const {
    for (int k = 0; k < s.shocks; ++k) {
      for (const Entry& left : R_columns[k]) {
        const Number weight = scales[k] * scales[k] * *left.value;
        for (const Entry& right : R_columns[k]) P[left.column * n + right.column] += weight * *right.value;
      }
    }
    mirror(P);
  }

  INLINE void keep(int t, const Number* P) {
    for (int k = t * s.series; k < (t + 1) * s.series; ++k) {
      const double* row = s.rows + k * n;
      Number variance = {};
      std::fill_n(with_state + k * n, n, Number{});
      for (int i = 0; i < n; ++i) {
        if (row[i]) add(with_state + k * n, Number{} + row[i], P + i * n);
      }
      for (int i = 0; i < n; ++i) variance += row[i] * with_state[k * n + i];
      of(s.variances)[k] = variance;
    }
    if (t >= s.restart) std::copy_n(P, n * n, covs + (t - s.restart) * n * n);
  }

  // The steps of a pass. Its states are (copies, states).

  INLINE void go_forwards(const Pass& pass) {
    const size_t copies = pass.copies;
    Numbers memory(2 * copies * n);
    Number *a = memory.data(), *last_a = a + copies * n;
    for (int t = pass.first_period; t < s.periods; ++t) {
      std::swap(a, last_a);
      for (size_t c = 0; c < copies; ++c) predict(pass, t, c, a + c * n, last_a + c * n);
      for (size_t i = s.first[t]; i < static_cast<size_t>(s.first[t + 1]); ++i) {
        for (size_t c = 0; c < copies; ++c) {
          Number expected;
          set_dot(expected, row_of(i), a + c * n);
          Number number = {};
          if (pass.numbers) gather(number, pass, pass.numbers + i * copies + c, s.observations * copies);
          const Number surprise = number - expected;
          of(pass.u)[i * copies + c] = surprise * precisions[i];
          add(a + c * n, surprise, gains + i * n);
        }
      }
      for (double* series : {pass.filtered_series, pass.series}) {
        if (series) read_series(of(series) + t * s.series * copies, t, a, copies);
      }
      if (t < s.restart) continue;
      for (double* states : {pass.filtered_states, pass.states}) {
        if (states) std::copy_n(a, copies * n, of(states) + (t - s.restart) * copies * n);
      }
      // A target's covariance with the state is carried into later periods.
      for (size_t c = 0; pass.targets && c < copies; ++c) add_cov_times(a + c * n, t, target(pass, t) + c, copies);
    }
  }

  INLINE void predict(const Pass& pass, int t, size_t copy, Number* a, const Number* last_a) const {
    if (t == 0) {
      for (int i = 0; pass.start && i < n; ++i) a[i] = of(pass.start)[i * pass.copies + copy];
      return;
    }
    for (int i = 0; i < n; ++i) set_dot(a[i], T[i], last_a);
    for (int i = 0; pass.intercept && i < n; ++i) a[i] += of(pass.intercept)[i];
    for (int k = 0; pass.shocks && k < s.shocks; ++k) {
      Number shock;
      gather(shock, pass, pass.shocks + (t * pass.draws * s.shocks + k) * pass.copies + copy, s.shocks * pass.copies);
      for (const Entry& entry : R_columns[k]) a[entry.column] += shock * *entry.value;
    }
  }

  // The group's values, where those of all the draws lie `step` apart. The last draw fills any places that are left.
  static INLINE void gather(Number& out, const Pass& pass, const double* values, size_t step) {
    Number found = {};
    for (int i = 0; i < Width; ++i) found[i] = values[std::min(pass.first_draw + i, pass.draws - 1) * step];
    out = found;
  }

  INLINE void read_series(Number* out, int t, const Number* a, size_t copies) const {
    std::fill_n(out, s.series * copies, Number{});
    for (int k = 0; k < s.series; ++k) {
      for (int i = 0; i < n; ++i) {
        const double weight = s.rows[(t * s.series + k) * n + i];
        for (size_t c = 0; weight && c < copies; ++c) out[k * copies + c] += weight * a[c * n + i];
      }
    }
  }

  // A smoothed value is the filtered one, plus its covariance with the state times r, the later periods' pull.
  INLINE void go_back(const Pass& pass) {
    const size_t copies = pass.copies;
    Numbers memory(2 * copies * n);
    Number *r = memory.data(), *later_r = r + copies * n;
    for (int t = s.periods - 1; t >= 0; --t) {
      for (size_t c = 0; c < copies; ++c) correct(pass, t, c, r + c * n);
      for (size_t i = s.first[t + 1]; i-- > static_cast<size_t>(s.first[t]);) {
        prefetch_before(i);
        for (size_t c = 0; c < copies; ++c) {
          Number from_later;
          set_dot(from_later, gains + i * n, r + c * n);
          const Number u = of(pass.u)[i * copies + c] -= from_later;
          for (const Entry& entry : row_of(i)) r[c * n + entry.column] += u * *entry.value;
        }
      }
      std::swap(r, later_r);
      for (size_t c = 0; c < copies; ++c) {
        for (int i = 0; i < n; ++i) set_dot(r[c * n + i], T_columns[i], later_r + c * n);
      }
    }
  }

  INLINE void correct(const Pass& pass, int t, size_t copy, Number* r) const {
    if (t >= s.restart) {
      for (int i = 0; pass.targets && i < n; ++i) r[i] += target(pass, t)[i * pass.copies + copy];
      add_cov_times(of(pass.states) + ((t - s.restart) * pass.copies + copy) * n, t, r, 1);
    }
    for (int k = t * s.series; pass.series && k < (t + 1) * s.series; ++k) {
      Number correction;
      set_dot(correction, with_state + k * n, r);
      of(pass.series)[k * pass.copies + copy] += correction;
    }
  }

  // Taken together, a period's surprises are L times the single ones, where L has ones on its diagonal and z'K below.
  INLINE void join_surprises(const Pass& pass) const {
    Numbers memory(most * most + 2 * most);
    Number *L = memory.data(), *variances = L + most * most, *weighted = variances + most;
    Number* F = of(pass.surprise_covariances);
    for (int t = 0; t < s.periods; ++t) {
      const size_t first = s.first[t];
      const int count = s.first[t + 1] - first;
      for (int j = 0; j < count; ++j) {
        variances[j] = 1 / precisions[first + j];
        for (int i = 0; i < j; ++i) set_dot(L[j * most + i], row_of(first + j), gains + (first + i) * n);
        L[j * most + j] = Number{} + 1;
        Number surprise = {};
        for (int i = 0; i <= j; ++i) {
          weighted[i] = L[j * most + i] * variances[i];
          surprise += weighted[i] * of(pass.u)[first + i];
          Number covariance = {};
          for (int k = 0; k <= i; ++k) covariance += weighted[k] * L[i * most + k];
          F[j * count + i] = F[i * count + j] = covariance;
        }
        of(pass.surprises)[first + j] = surprise;
      }
      F += count * count;
    }
  }

  // The processor does not foresee a walk backwards through the gains, and would wait for each one's memory.
  INLINE void prefetch_before(size_t observation) const {
    for (int i = 0; observation >= 4 && i < n; ++i) __builtin_prefetch(gains + (observation - 4) * n + i);
  }

  INLINE const Number* target(const Pass& pass, int t) const {
    return of(pass.targets) + (t - s.restart) * n * pass.copies;
  }

  // y += P x in period t, where x's entries lie `step` apart.
  INLINE void add_cov_times(Number* y, int t, const Number* x, size_t step) const {
    accumulate<1>(y, n, x, step, covs + (t - s.restart) * n * n, n);
  }

  // Linear algebra. No function returns a Number, since compilers differ in how they would pass it.

  static INLINE Number* of(double* array) { return reinterpret_cast<Number*>(array); }
  INLINE const Row& row_of(size_t observation) const { return Z[s.kind[observation]]; }

  static INLINE std::vector<Row> sparse(double* matrix, int height, int width) {
    std::vector<Row> rows(height);
    for (size_t i = 0; i < static_cast<size_t>(height) * width; ++i) {
      if (std::any_of(matrix + i * Width, matrix + (i + 1) * Width, [](double value) { return value != 0; })) {
        rows[i / width].push_back({static_cast<int>(i % width), of(matrix) + i});
      }
    }
    return rows;
  }

  static INLINE std::vector<Row> transposed(const std::vector<Row>& rows, int width) {
    std::vector<Row> columns(width);
    for (size_t i = 0; i < rows.size(); ++i) {
      for (const Entry& entry : rows[i]) columns[entry.column].push_back({static_cast<int>(i), entry.value});
    }
    return columns;
  }

  static INLINE void set_dot(Number& out, const Row& z, const Number* x) {
    Number sum = {};
    for (const Entry& entry : z) sum += *entry.value * x[entry.column];
    out = sum;
  }

  // In two sums, so that one addition need not wait for the last.
  INLINE void set_dot(Number& out, const Number* x, const Number* y) const {
    Number even = {}, odd = {};
    for (int i = 0; i + 1 < n; i += 2) {
      even += x[i] * y[i];
      odd += x[i + 1] * y[i + 1];
    }
    if (n % 2) even += x[n - 1] * y[n - 1];
    out = even + odd;
  }

  INLINE void add(Number* y, const Number& weight, const Number* x) const {
    const Number factor = weight;
    for (int i = 0; i < n; ++i) y[i] += factor * x[i];
  }

  // y = z'X
  INLINE void combine(Number* y, const Row& z, const Number* X) const {
    int i = 0;
    for (; i + 8 <= n; i += 8) combine_tile<8>(y + i, z, X + i);
    for (; i + 2 <= n; i += 2) combine_tile<2>(y + i, z, X + i);
    if (i < n) combine_tile<1>(y + i, z, X + i);
  }

  template <int Length>
  INLINE void combine_tile(Number* y, const Row& z, const Number* X) const {
    Number tile[Length] = {};
    for (const Entry& entry : z) {
      for (int i = 0; i < Length; ++i) tile[i] += *entry.value * X[entry.column * n + i];
    }
    for (int i = 0; i < Length; ++i) y[i] = tile[i];
  }

  // The lower triangle of A X A'.
  INLINE void sandwich(Number* out, const std::vector<Row>& A, const Number* X, Number* scratch) const {
    for (int i = 0; i < n; ++i) {
      combine(scratch, A[i], X);
      for (int j = 0; j <= i; ++j) set_dot(out[i * n + j], A[j], scratch);
    }
  }

  INLINE void mirror(Number* X) const {
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < i; ++j) X[j * n + i] = X[i * n + j];
    }
  }

  // y += Sign w'X, for y's first `length` entries and X's first `depth` rows. Most of the arithmetic is here.
  template <int Sign>
  INLINE void accumulate(Number* y, int length, const Number* w, size_t step, const Number* X, int depth) const {
    int i = 0;
    for (; i + 8 <= length; i += 8) accumulate_tile<Sign, 8>(y + i, w, step, X + i, depth);
    for (; i + 4 <= length; i += 4) accumulate_tile<Sign, 4>(y + i, w, step, X + i, depth);
    for (; i < length; ++i) accumulate_tile<Sign, 1>(y + i, w, step, X + i, depth);
  }

  // The tile stays in registers while X streams past.
  template <int Sign, int Length>
  INLINE void accumulate_tile(Number* y, const Number* w, size_t step, const Number* X, int depth) const {
    Number tile[Length];
    for (int i = 0; i < Length; ++i) tile[i] = y[i];
    for (int j = 0; j < depth; ++j, w += step, X += n) {
      for (int i = 0; i < Length; ++i) tile[i] += (Sign > 0 ? *w : -*w) * X[i];
    }
    for (int i = 0; i < Length; ++i) y[i] = tile[i];
  }
};

static_assert(sizeof(void*) == sizeof(int64_t), "The structs need addresses of 64 bits.");

// With a pass, it smooths. With `explained`, it explains. Otherwise it filters.
template <int Width>
INLINE bool run(const System& system, const Pass* pass, int count, double* explained) {
  Kalman<Width> kalman(system);
  if (!pass && !explained) return kalman.filter();
  if (pass) kalman.smooth(*pass);
  if (explained) kalman.explain(count, explained);
  return true;
}

#if defined(__x86_64__) && !defined(_WIN32)
#define HAS_WIDE_VECTORS
__attribute__((target("avx512f"))) bool run_avx512(const System& system, const Pass* pass, int count, double* out) {
  return run<8>(system, pass, count, out);
}

__attribute__((target("avx2,fma"))) bool run_avx2(const System& system, const Pass* pass, int count, double* out) {
  return run<4>(system, pass, count, out);
}
#endif

bool run_widest(int width, const System& system, const Pass* pass, int count, double* explained) {
#ifdef HAS_WIDE_VECTORS
  if (width == 8) return run_avx512(system, pass, count, explained);
  if (width == 4) return run_avx2(system, pass, count, explained);
#endif
  return run<2>(system, pass, count, explained);
}

}  // namespace

// The most draws that this processor takes at once: 8, 4 or 2. It is asked each time, so a cached build runs on any.
extern "C" int gdpstan_width() {
#ifdef HAS_WIDE_VECTORS
  if (__builtin_cpu_supports("avx512f")) return 8;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
  return 2;
}

extern "C" int gdpstan_filter(int width, const System* system) {
  return run_widest(width, *system, nullptr, 0, nullptr);
}

extern "C" void gdpstan_smooth(int width, const System* system, const Pass* pass) {
  run_widest(width, *system, pass, 0, nullptr);
}

extern "C" void gdpstan_explain(int width, const System* system, int count, double* explained) {
  run_widest(width, *system, nullptr, count, explained);
}
