/* What each instruction computes: on numbers for the interpreter in lanes.c, and on vectors for unrolled.h. */

#include <math.h>
#include <stddef.h>

enum { WIDE = 64 };

/* Each of those files defines IF(condition, a, b), ALL(number), ROOT(x), SIZE(x), and
   OF_ONE(function, x) and OF_TWO(function, x, y), for functions that take one number at a time. */
#define TRUTH(condition) IF(condition, ALL(1.0), ALL(0.0))
#define DO_ADD(x, y, w) (x + y)
#define DO_SUB(x, y, w) (x - y)
#define DO_MUL(x, y, w) (x * y)
#define DO_DIV(x, y, w) (x / y)
#define DO_NEG(x, y, w) (-x)
#define DO_SQ(x, y, w) (x * x)
#define DO_TWICE(x, y, w) (x + x)
#define DO_INV(x, y, w) (1.0 / x)
#define DO_SQRT(x, y, w) ROOT(x)
#define DO_FABS(x, y, w) SIZE(x)
#define DO_FMIN(x, y, w) IF((x < y) | (y != y), x, y)
#define DO_FMAX(x, y, w) IF((x > y) | (y != y), x, y)
#define DO_SIGN(x, y, w) IF(x < 0.0, ALL(-1.0), IF(x > 0.0, ALL(1.0), x))
#define DO_IF_ELSE_ZERO(x, y, w) IF(x != 0.0, y, ALL(0.0))
#define DO_LT(x, y, w) TRUTH(x < y)
#define DO_LE(x, y, w) TRUTH(x <= y)
#define DO_EQ(x, y, w) TRUTH(x == y)
#define DO_NE(x, y, w) TRUTH(x != y)
#define DO_NOT(x, y, w) TRUTH(x == 0.0)
#define DO_AND(x, y, w) TRUTH((x != 0.0) & (y != 0.0))
#define DO_OR(x, y, w) TRUTH((x != 0.0) | (y != 0.0))
#define DO_POW(x, y, w) OF_TWO(pow, x, y)
#define DO_CONSTPOW(x, y, w) OF_TWO(pow, x, y)
#define DO_ATAN2(x, y, w) OF_TWO(atan2, x, y)
#define DO_EXP(x, y, w) OF_ONE(exp, x)
#define DO_LOG(x, y, w) OF_ONE(log, x)
#define DO_SIN(x, y, w) OF_ONE(sin, x)
#define DO_COS(x, y, w) OF_ONE(cos, x)
#define DO_TAN(x, y, w) OF_ONE(tan, x)
#define DO_TANH(x, y, w) OF_ONE(tanh, x)
#define DO_ATAN(x, y, w) OF_ONE(atan, x)
#define DO_FLOOR(x, y, w) OF_ONE(floor, x)
/* The sums that the next four stand for make +0 of -0. */
#define DO_NAN_OF(x, y, w) (x + IF(y == y, ALL(0.0), y))
#define DO_SELECT(x, y, w) (IF(x != 0.0, y, w) + 0.0)
#define DO_MINIMUM(x, y, w) (IF((x < y) | (x != x), x, y) + 0.0)
#define DO_MAXIMUM(x, y, w) (IF((x > y) | (x != x), x, y) + 0.0)
#define DO_PLUS_PRODUCT(x, y, w) (x + y * w)
#define DO_LESS_PRODUCT(x, y, w) (x - y * w)

/* The last knot of a table, but for the very last, that is no more than x. The table is its count of knots, and
   those. */
static inline double cell_of(double x, const double *table) {
  int low = 0;
  for (int span = (int)table[0] - 1; span > 1; span -= span / 2)
    low += table[1 + low + span / 2] <= x ? span / 2 : 0;
  return low;
}
