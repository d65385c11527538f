/* Runs a traced function's instructions on many points at once. instructions.py describes the program.
   It follows operations.h. */

#include <string.h>

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define EXPORT __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define EXPORT
#endif

#define IF(condition, a, b) ((condition) ? a : b)
#define ALL(number) (number)
#define ROOT(x) sqrt(x)
#define SIZE(x) fabs(x)
#define OF_ONE(function, x) function(x)
#define OF_TWO(function, x, y) function(x, y)

/* An instruction may write over its own argument, but no lane depends on another. */
#if defined(__clang__)
#define LANES(width) _Pragma("clang loop vectorize(assume_safety)") for (int i = 0; i < (width); i++)
#else
#define LANES(width) _Pragma("GCC ivdep") for (int i = 0; i < (width); i++)
#endif
#define EACH(name) \
  case name: LANES(width) { double x = a[i], y = b[i], w = c[i]; out[i] = DO_##name(x, y, w); } break;

enum { NARROW = 8, COLUMNS = 6 };
enum {
  POINT, PARAMETER, OUTPUT, CONST, CELL, COLUMN,
  ADD, SUB, MUL, DIV, NEG, SQ, TWICE, INV, SQRT, FABS, FMIN, FMAX, SIGN, IF_ELSE_ZERO,
  LT, LE, EQ, NE, NOT, AND, OR,
  POW, CONSTPOW, EXP, LOG, SIN, COS, TAN, TANH, ATAN, ATAN2, FLOOR,
  NAN_OF, MINIMUM, MAXIMUM, SELECT, PLUS_PRODUCT, LESS_PRODUCT
};

/* The points from `first` on, as far as `width` of them. Lanes past the last point repeat it. */
static inline __attribute__((always_inline)) void block(
    const int *code, const int *end, const double *data, const double *z, const double *p, int shared,
    double *result, ptrdiff_t count, ptrdiff_t first, double *work, const int width) {
  int used = count - first < width ? (int)(count - first) : width;
  for (; code < end; code += COLUMNS) {
    double *out = work + code[1] * width;
    const double *a = work + code[2] * width, *b = work + code[3] * width, *c = work + code[4] * width;
    int place = code[5];
    switch (code[0]) {
      case POINT:
      case PARAMETER:
        if (code[0] == PARAMETER && shared) {
          double value = p[place];
          LANES(width) out[i] = value;
        } else {
          a = (code[0] == PARAMETER ? p : z) + place * count + first;
          if (used == width) {
            LANES(width) out[i] = a[i];
          } else {
            for (int i = 0; i < width; i++) out[i] = a[i < used ? i : used - 1];
          }
        }
        break;
      case OUTPUT: {
        double *column = result + place * count + first;
        for (int i = 0; i < used; i++) column[i] = a[i];
        break;
      }
      case CONST: {
        double value = data[place];
        LANES(width) out[i] = value;
        break;
      }
      case CELL:
        for (int i = 0; i < width; i++) out[i] = cell_of(a[i], data + place);
        break;
      case COLUMN:
        for (int i = 0; i < width; i++) out[i] = data[place + (int)a[i]];
        break;
      EACH(ADD) EACH(SUB) EACH(MUL) EACH(DIV) EACH(NEG) EACH(SQ) EACH(TWICE) EACH(INV) EACH(SQRT) EACH(FABS)
      EACH(FMIN) EACH(FMAX) EACH(SIGN) EACH(IF_ELSE_ZERO)
      EACH(LT) EACH(LE) EACH(EQ) EACH(NE) EACH(NOT) EACH(AND) EACH(OR)
      EACH(POW) EACH(CONSTPOW) EACH(EXP) EACH(LOG) EACH(SIN) EACH(COS) EACH(TAN) EACH(TANH) EACH(ATAN)
      EACH(ATAN2) EACH(FLOOR)
      EACH(NAN_OF) EACH(MINIMUM) EACH(MAXIMUM) EACH(SELECT) EACH(PLUS_PRODUCT) EACH(LESS_PRODUCT)
    }
  }
}

/* z, p and result hold a column of `count` numbers for each entry; a `shared` p holds one number for each.
   It takes the points from `first` to `last`, each of which is `count` or a multiple of WIDE. */
EXPORT void run(const int *code, ptrdiff_t length, const double *data, const double *z, const double *p,
                double *result, ptrdiff_t shared, ptrdiff_t count, ptrdiff_t first, ptrdiff_t last, double *work) {
  const int *end = code + COLUMNS * length;
  for (; last - first > 2 * NARROW; first += WIDE)
    block(code, end, data, z, p, shared, result, count, first, work, WIDE);
  for (; first < last; first += NARROW)
    block(code, end, data, z, p, shared, result, count, first, work, NARROW);
}

/* One point at a time. Each of the `count` rows of z has `size` entries, of which the first `carried` are set to
   the values of the row before, if there is one. It ends after values that are not all finite. */
EXPORT void scan(const int *code, ptrdiff_t length, const double *data, double *z, const double *p, double *result,
                 ptrdiff_t count, ptrdiff_t size, ptrdiff_t carried, double *work) {
  for (int finite = 1; finite && count--; z += size, result += carried) {
    block(code, code + COLUMNS * length, data, z, p, 1, result, 1, 0, work, 1);
    for (ptrdiff_t k = 0; k < carried; k++) finite &= isfinite(result[k]) != 0;
    if (count) memcpy(z + size, result, carried * sizeof *z);
  }
}

/* A program as machine code. Its point and its result have WIDE numbers for each entry, of which `width` count. */
typedef void Unrolled(const double *data, const double *z, const double *p, double *result, double *work, int width);

/* Takes each point by itself through up to `most` steps, whose first `carried` values replace those of the point
   for as long as the next value is not zero. z has a column of `count` numbers for each of its `size` entries.
   Any `record` gets such a column for each of the `outputs` values of each step, and `taken` each point's steps.
   A lane whose point has stopped takes the one at `next`, a counter that threads may share, until that comes
   to `last`. */
EXPORT void advance(const int *code, ptrdiff_t length, const double *data, Unrolled *unrolled, double *z,
                    const double *p, double *record, ptrdiff_t *taken, ptrdiff_t *next, ptrdiff_t last,
                    ptrdiff_t count, ptrdiff_t size, ptrdiff_t outputs, ptrdiff_t carried, ptrdiff_t most,
                    ptrdiff_t lanes, double *work) {
  double *point = work, *result = point + size * WIDE, *registers = result + outputs * WIDE;
  const double *goes_on = result + carried * WIDE;
  ptrdiff_t rows[WIDE], steps[WIDE];
  for (int used = 0;;) {
    for (; used < lanes && (rows[used] = __atomic_fetch_add(next, 1, __ATOMIC_RELAXED)) < last; used++) {
      for (ptrdiff_t k = 0; k < size; k++) point[k * WIDE + used] = z[k * count + rows[used]];
      steps[used] = 0;
    }
    if (!used) return;
    if (unrolled)
      unrolled(data, point, p, result, registers, used);
    else
      run(code, length, data, point, p, result, 1, WIDE, 0, used, registers);
    for (ptrdiff_t k = 0; record && k < outputs; k++)
      for (int i = 0; i < used; i++) record[(steps[i] * outputs + k) * count + rows[i]] = result[k * WIDE + i];
    for (ptrdiff_t k = 0; k < carried * WIDE; k += WIDE)
      LANES(WIDE) point[k + i] = goes_on[i] != 0 ? result[k + i] : point[k + i];
    for (int lane = used - 1; lane >= 0; lane--) {
      if (++steps[lane] < most && goes_on[lane] != 0) continue;
      for (ptrdiff_t k = 0; k < carried; k++) z[k * count + rows[lane]] = point[k * WIDE + lane];
      taken[rows[lane]] = steps[lane];
      used--; /* the last lane moves into this one */
      for (ptrdiff_t k = 0; k < size; k++) point[k * WIDE + lane] = point[k * WIDE + used];
      rows[lane] = rows[used];
      steps[lane] = steps[used];
    }
  }
}

/* Whether unrolled code can run here. */
EXPORT int has_avx2(void) {
#if defined(__x86_64__) && !defined(_WIN32)
  return __builtin_cpu_supports("avx2");
#else
  return 0;
#endif
}
