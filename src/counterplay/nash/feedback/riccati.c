/* Explicit steps of the coupled Riccati equations, from one of the game's times to the next, for as long as each
   is stable and leaves every control within its bounds. equations.py takes all other steps, and has the notation. */

#include <math.h>
#include <stddef.h>
#include <string.h>

#if defined(_WIN32)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif
#define EACH(index, count) for (ptrdiff_t index = 0; index < (count); index++)

/* The arrays of an `Instant`, each with a first axis of time. */
typedef struct {
  const double *dynamics, *drives, *base, *lift;
} Instants;

typedef struct {
  ptrdiff_t players, size, controls, entries, most; /* N, n + 1, m, c and r */
  const double *time, *costs, *room, *scale, *whole_scale;
  const ptrdiff_t *places; /* the game's `entries` */
  Instants nodes, middles;
  double stable, unseen, most_bent;
  double *responses, *costates; /* at each of the times */
  double *work;
} Game;

/* out (rows, columns) += a (rows, inner) b. The entries of a lie so far apart, down and across. Most are zero. */
static void add_product(double *restrict out, const double *a, ptrdiff_t down, ptrdiff_t across,
                        const double *restrict b, ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t columns) {
  EACH(i, rows) EACH(k, inner) {
    double factor = a[i * down + k * across];
    if (factor != 0) EACH(j, columns) out[i * columns + j] += factor * b[k * columns + j];
  }
}

static double *zeros(double **work, ptrdiff_t count) {
  *work += count;
  return memset(*work - count, 0, count * sizeof **work);
}

static void respond(const Game *g, const Instants *at, ptrdiff_t k, const double *values, double *out, double *work) {
  ptrdiff_t s = g->size, m = g->controls, r = g->most, all = g->players * r;
  double *slopes = zeros(&work, all * s);
  EACH(p, g->players) add_product(slopes + p * r * s, at->drives + (k * all + p * r) * s, s, 1, values + p * s * s, r, s, s);
  memcpy(out, at->base + k * m * s, m * s * sizeof *out);
  add_product(out, at->lift + k * m * all, all, 1, slopes, m, all, s);
}

static void grow(const Game *g, const Instants *at, ptrdiff_t k, const double *costs, const double *values,
                 double *rate, double *work) {
  ptrdiff_t s = g->size, w = s + g->controls, c = g->entries;
  double *closed = zeros(&work, w * s), *flow = zeros(&work, s * s), *seen = zeros(&work, c * s);
  EACH(i, s) closed[i * s + i] = 1;
  respond(g, at, k, values, closed + s * s, work);
  add_product(flow, at->dynamics + k * s * w, w, 1, closed, s, w, s);
  EACH(p, g->players) {
    double *own = work, *paid = zeros(&own, c * s), *half = zeros(&own, s * s);
    EACH(i, c) memcpy(seen + i * s, closed + g->places[p * c + i] * s, s * sizeof *seen);
    add_product(paid, costs + p * c * c, c, 1, seen, c, c, s);
    add_product(half, flow, 1, s, values + p * s * s, s, s, s);
    add_product(half, seen, 1, s, paid, s, c, s);
    EACH(i, s) EACH(j, s) rate[(p * s + i) * s + j] = half[i * s + j] + half[j * s + i];
  }
}

/* As NumPy's, it passes NaN on. */
static double larger(double a, double b) { return a > b || a != a ? a : b; }

/* From the time numbered `from`, at which the players have these `values`. Gives the number of the time that it has
   reached, with the values there. */
EXPORT ptrdiff_t plain_steps(const Game *g, ptrdiff_t from, double *values) {
  ptrdiff_t s = g->size, m = g->controls, square = s * s, count = g->players * square;
  ptrdiff_t priced = g->players * g->entries * g->entries;
  double *work = g->work, *first = zeros(&work, count), *second = zeros(&work, count), *third = zeros(&work, count);
  double *fourth = zeros(&work, count), *found = zeros(&work, count), *mean_costs = zeros(&work, priced);
  for (; from > 0; from--) {
    ptrdiff_t to = from - 1;
    double length = g->time[from] - g->time[to], *responses = g->responses + to * m * s;
    const double *costs = g->costs + to * priced, *room = g->room + to * 2 * m;
    EACH(i, priced) mean_costs[i] = (costs[i] + costs[priced + i]) / 2;
    grow(g, &g->nodes, from, costs + priced, values, first, work);
    EACH(i, count) found[i] = values[i] + length / 2 * first[i];
    grow(g, &g->middles, to, mean_costs, found, second, work);
    EACH(i, count) found[i] = values[i] + length / 2 * second[i];
    grow(g, &g->middles, to, mean_costs, found, third, work);
    EACH(i, count) found[i] = values[i] + length * third[i];
    grow(g, &g->nodes, to, costs, found, fourth, work);
    EACH(i, count) found[i] = values[i] + length / 6 * (first[i] + 2 * (second[i] + third[i]) + fourth[i]);

    EACH(p, g->players) {
      double before = 0, after = 0, bent = 0, size = 0;
      EACH(entry, square) {
        ptrdiff_t i = p * square + entry;
        before = larger(before, fabs(second[i] - first[i]) * g->scale[entry]);
        after = larger(after, fabs(third[i] - second[i]) * g->scale[entry]);
        bent = larger(bent, fabs(fourth[i] - third[i] - (second[i] - first[i])) * g->scale[entry]);
        size = larger(size, larger(fabs(values[i]), fabs(found[i])) * g->whole_scale[entry]);
      }
      if (!(after <= g->stable * before + g->unseen / length * size && length * bent <= g->most_bent * size))
        return from;
    }
    respond(g, &g->nodes, to, found, responses, work);
    EACH(i, m) if (responses[i * s + s - 1] < room[i] || responses[i * s + s - 1] > room[m + i]) return from;
    memcpy(values, found, count * sizeof *values);
    EACH(p, g->players) EACH(i, s - 1) g->costates[(to * g->players + p) * (s - 1) + i] = found[p * square + i * s + s - 1];
  }
  return 0;
}
