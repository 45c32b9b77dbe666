/* The formula as a C programmer would write it. */
#define _GNU_SOURCE
#include <math.h>
#include <stddef.h>

static inline {{ type }} formula({{ type }} x) { return {{ expression }}; }

{{ type }} baseline({{ type }} x) { return formula(x); }

void baseline_array(const {{ type }} *restrict x, {{ type }} *restrict y, size_t n) {
  for (size_t i = 0; i < n; i++)
    y[i] = formula(x[i]);
}
