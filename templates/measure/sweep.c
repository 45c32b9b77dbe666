/* Runs binary32 kernels over a block of consecutive inputs and screens their errors.

   The screen knows f(x) to within a radius, so it knows each error to within a range. An input
   whose range leaves the verdict or the worst error in doubt is handed back to be settled.
   The structures mirror those of libmgen/measure/screen.py. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { TILE = 512, MAX_PATHS = {{ max_paths }}, MAX_DOUBTS = {{ max_doubts }} };
enum { ULP, ABSOLUTE, RELATIVE };

/* Values from here on round to infinity. */
static const double OVERFLOW_AT = 0x1.ffffffp127;
/* These cover the roundings in this file. */
static const double UP = 1 + 0x1p-50, DOWN = 1 - 0x1p-50;

/* f at the i-th input is near values[i] or, without those, near the polynomial at i - count / 2. */
struct block {
  int64_t first, count, terms;
  const double *coefficients, *values, *radii;
  double radius, least, most;
};

struct target {
  float (*scalar)(float);
  void (*paths[MAX_PATHS])(const float *, float *, size_t);
  int64_t mismatch;
};

/* The error of one target in one unit. `worst` is a lower bound on the error at `worst_at`. */
struct gauge {
  int64_t target, unit;
  double limit_down, limit_up, tolerance, worst;
  int64_t worst_at, failures, doubt_count, doubts[MAX_DOUBTS];
};

struct range {
  double lower, upper;
};

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline double unit_at(int unit, double size) {
  if (unit == ABSOLUTE)
    return 1;
  size = larger(size, 0x1p-126);
  if (unit == RELATIVE)
    return size;
  uint64_t bits;
  memcpy(&bits, &size, sizeof bits);
  bits &= UINT64_C(0x7ff) << 52;
  memcpy(&size, &bits, sizeof bits);
  return size * 0x1p-23;
}

/* Either end may be NaN, which stands for "unknown". */
static inline struct range error_range(int unit, double y, double f, double radius, double least,
                                       double most) {
  double low = larger(fabs(f) - radius, least), high = smaller(fabs(f) + radius, most);
  double distance = fabs(y - f);
  double lower = (distance * DOWN - radius) / unit_at(unit, high) * DOWN;
  double upper = (distance + radius) / unit_at(unit, low) * UP;
  int infinity_fits = y == copysign(INFINITY, f);
  lower = infinity_fits & (high >= OVERFLOW_AT) ? 0 : lower;
  upper = infinity_fits & (low >= OVERFLOW_AT) ? 0 : upper;
  return (struct range){lower, upper};
}

static inline double ceiling_of(const struct gauge *g) {
  return smaller(g->limit_down, g->worst * (1 + {{ resolution }}) + g->tolerance);
}

static inline int needs_a_look(int unit, const struct gauge *g, const struct block *b,
                               const float *y, const double *f, const double *radius, int n) {
  double worst = g->worst, ceiling = ceiling_of(g), least = b->least, most = b->most;
  int64_t found = 0;
  for (int i = 0; i < n; i++) {
    struct range e = error_range(unit, y[i], f[i], radius[i], least, most);
    found |= !(e.upper <= ceiling) | (e.lower > worst);
  }
  return found != 0;
}

/* An error that equals the limit passes if f and the subtraction are exact. */
static int passes_exactly(const struct gauge *g, double y, double f, double radius) {
  double d = y - f;
  return radius == 0 && g->unit != RELATIVE && f + d == y && y - d == f &&
         fabs(d) / unit_at((int)g->unit, fabs(f)) <= ceiling_of(g);
}

/* Returns 0 if there are more doubts than fit. */
static int look(struct gauge *g, const struct block *b, int64_t first, const float *y,
                const double *f, const double *radius, int n) {
  for (int i = 0; i < n; i++) {
    struct range e = error_range((int)g->unit, y[i], f[i], radius[i], b->least, b->most);
    if (isnan(y[i]))
      e.lower = e.upper = INFINITY;
    if (e.lower > g->worst) {
      g->worst = e.lower;
      g->worst_at = first + i;
    }
    int fails = e.lower > g->limit_up;
    int decided = fails || e.upper <= g->limit_down;
    if (decided && e.upper <= g->worst * (1 + {{ resolution }}) + g->tolerance)
      g->failures += fails;
    else if (!passes_exactly(g, y[i], f[i], radius[i])) {
      if (g->doubt_count == MAX_DOUBTS)
        return 0;
      g->doubts[g->doubt_count++] = first + i;
    }
  }
  return 1;
}

static void compare(struct target *t, int64_t first, const float *y, const float *other, int n) {
  if (t->mismatch >= 0 || memcmp(y, other, n * sizeof *y) == 0)
    return;
  for (int i = n - 1; i >= 0; i--)
    if (memcmp(y + i, other + i, sizeof *y) != 0 && !(isnan(y[i]) && isnan(other[i])))
      t->mismatch = first + i;
}

static void run_target(struct target *t, int64_t first, const float *x, float *y, int n) {
  float other[TILE];
  for (int i = 0; i < n; i++)
    y[i] = t->scalar(x[i]);
  for (int p = 0; p < MAX_PATHS && t->paths[p]; p++) {
    t->paths[p](x, other, n);
    compare(t, first, y, other, n);
  }
}

static void expand(const struct block *b, int64_t done, double *restrict f,
                   double *restrict radius, int n) {
  if (b->values) {
    memcpy(f, b->values + done, n * sizeof *f);
    memcpy(radius, b->radii + done, n * sizeof *radius);
    return;
  }
  double t[TILE];
  for (int i = 0; i < n; i++) {
    t[i] = (int)(done - b->count / 2) + i;
    f[i] = b->coefficients[b->terms - 1];
    radius[i] = b->radius;
  }
  for (int64_t k = b->terms - 2; k >= 0; k--)
    for (int i = 0; i < n; i++)
      f[i] = f[i] * t[i] + b->coefficients[k];
}

/* Returns 1 if the whole block was screened; after 0 the gauges are to be thrown away. */
int libmgen_sweep(const struct block *b, struct target *targets, int target_count,
                  struct gauge *gauges, int gauge_count) {
  float x[TILE], y[TILE];
  double f[TILE], radius[TILE];
  for (int64_t done = 0; done < b->count; done += TILE) {
    int n = b->count - done < TILE ? (int)(b->count - done) : TILE;
    int64_t first = b->first + done;
    for (int i = 0; i < n; i++) {
      uint32_t bits = (uint32_t)first + i;
      memcpy(x + i, &bits, sizeof bits);
    }
    expand(b, done, f, radius, n);
    for (int t = 0; t < target_count; t++) {
      run_target(targets + t, first, x, y, n);
      for (struct gauge *g = gauges; g < gauges + gauge_count; g++) {
        if (g->target != t)
          continue;
        /* A constant unit lets each loop be vectorised. */
        int found = g->unit == ULP        ? needs_a_look(ULP, g, b, y, f, radius, n)
                    : g->unit == ABSOLUTE ? needs_a_look(ABSOLUTE, g, b, y, f, radius, n)
                                          : needs_a_look(RELATIVE, g, b, y, f, radius, n);
        if (found && !look(g, b, first, y, f, radius, n))
          return 0;
      }
    }
  }
  return 1;
}
