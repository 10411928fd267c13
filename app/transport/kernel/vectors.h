/* Vectors of one value for each cell of a block, in the portable types of GCC and Clang. */
#include <stdint.h>
#include <string.h>

#if defined(VECTOR_BYTES)
/* The build has chosen. */
#elif defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define LANES ((int)(VECTOR_BYTES / sizeof(real)))

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef __typeof__((vec){0} < (vec){0}) mask;

/* A loop that is unrolled whole, so that table entries become constants and zeros drop out. */
#define EACH(i, first, end) _Pragma("GCC unroll 128") for (int i = first; i < (end); i++)
#define INLINE static inline __attribute__((always_inline))

int lanes(void) { return LANES; }

INLINE vec magnitude(vec x) {
  const vec one = (vec){0} + 1;
  const mask sign_bit = (mask)one ^ (mask)-one;
  return (vec)((mask)x & ~sign_bit);
}

/* sign(s) * x, where sign(0) = 0. */
INLINE vec times_sign(vec x, vec s) { return (vec)((mask)x & (s > 0)) - (vec)((mask)x & (s < 0)); }

INLINE vec gather(const real *values, const int32_t *offsets) {
  vec x = {0};
  EACH(lane, 0, LANES) x[lane] = values[offsets[lane]];
  return x;
}
