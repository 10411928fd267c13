/* Beyond each open edge lies a cell that holds the outside's values, and is never stepped. */

INLINE int first_outside(const Mesh *mesh) { return mesh->blocks_with_halo - mesh->outside_blocks; }

/* Nothing comes in from outside to the adjoint. */
INLINE void fill_outside(const Mesh *mesh, Block *state, int is_adjoint) {
  const size_t size = mesh->outside_blocks * sizeof(Block);
  if (size && is_adjoint) memset(state + first_outside(mesh), 0, size);
  else if (size) memcpy(state + first_outside(mesh), mesh->outside, size);
}

/* The inflow adds (|f| - f) u_out. This adds the derivative of rho times that to mesh->by_flow. */
static void inflow_sensitivity(const Mesh *mesh, int first, int stop, const Block *rho, real time) {
  const size_t start = first_outside(mesh) * (sizeof(Block) / sizeof(real));
  for (int n = 0; n < mesh->open_count; n++) {
    const int b = mesh->open_edges[n][0], e = mesh->open_edges[n][1], lane = mesh->open_edges[n][2];
    if (b < first || b >= stop) continue;
    const real *beyond = (const real *)mesh->outside + (mesh->neighbours[b][e][lane] - start);
    EACH(q, 0, POINTS) {
      vec outside = {0};
      EACH(k, 0, DEGREE + 1) outside[lane] += TRACE[q][DEGREE - k] * beyond[k * LANES];
      add_at(mesh->by_flow[b].flux[e][q], time, trace(q, rho[b].slot + FIRST_ON_EDGE + e * DEGREE),
             times_sign(outside, value_at(mesh->flow[b].flux[e][q], time)) - outside);
    }
  }
}
