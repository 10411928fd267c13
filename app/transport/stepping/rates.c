/* OutflowRates of rates.py, which defines POINTS and EDGE_NODES. */
#include <stdint.h>

#define EACH(i, end) _Pragma("GCC unroll 8") for (int i = 0; i < (end); i++)

/* `nodes` is indexed by edge, place along it and cell, and `rates` by row and cell. */
void outflow_rates(int64_t rows, int64_t row_size, const double *restrict psi, int64_t cells,
                   const int32_t *restrict nodes, const double (*restrict slopes)[EDGE_NODES],
                   const double *restrict inverse_areas, double *restrict rates) {
  for (int64_t row = 0; row < rows; row++, psi += row_size, rates += cells)
    for (int64_t cell = 0; cell < cells; cell++) {
      double outflow = 0;
      EACH(e, 3) {
        double along[EDGE_NODES], largest = 0;
        EACH(k, EDGE_NODES) along[k] = psi[nodes[(e * EDGE_NODES + k) * cells + cell]];
        EACH(q, POINTS) {
          double slope = 0;
          EACH(k, EDGE_NODES) slope += slopes[q][k] * along[k];
          largest = slope > largest ? slope : largest;
        }
        outflow += largest;
      }
      rates[cell] = outflow * inverse_areas[cell];
    }
}
