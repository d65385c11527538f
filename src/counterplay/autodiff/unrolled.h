/* The AVX2 vectors of the code that unrolled.py writes. It follows operations.h.
   They are spelt out, as the compiler takes three times as long to find them in loops, and a second to
   read its header of intrinsics. */

enum { SPAN = 4 };
typedef double Vector __attribute__((vector_size(SPAN * sizeof(double))));
typedef long long Bits __attribute__((vector_size(SPAN * sizeof(double))));

#define IF(condition, a, b) __builtin_ia32_blendvpd256(b, a, (Vector)(condition))
#define ALL(number) ((Vector){number, number, number, number})
#define ROOT(x) __builtin_ia32_sqrtpd256(x)
#define SIZE(x) ((Vector)((Bits)x & ~(Bits)ALL(-0.0)))
#define OF_ONE(f, x) ((Vector){f(x[0]), f(x[1]), f(x[2]), f(x[3])})
#define OF_TWO(f, x, y) ((Vector){f(x[0], y[0]), f(x[1], y[1]), f(x[2], y[2]), f(x[3], y[3])})
#define CELL_IN(t, x) ((Vector){cell_of(x[0], t), cell_of(x[1], t), cell_of(x[2], t), cell_of(x[3], t)})
#define COLUMN_AT(c, x) ((Vector){(c)[(int)x[0]], (c)[(int)x[1]], (c)[(int)x[2]], (c)[(int)x[3]]})

#define ARGUMENTS const double *data, const Vector *z, const double *p, Vector *result, Vector *work, int width
#define LOOP(name) static __attribute__((noinline)) void name(ARGUMENTS)
/* Each vector of lanes has its own registers, which lie together. */
#define EACH_VECTOR(registers) for (; width > 0; width -= SPAN, z++, result++, work += registers)
#define ENTRY(place) ((place) * (WIDE / SPAN))
