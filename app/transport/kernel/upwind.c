/* The upwind scheme of forms.py, on blocks of LANES cells. For each cell,
 *
 *     M u' = S u - sum over the edge points of phi (f u_out + |f| (u - u_out)),
 *
 * with S_ij = 1/2 int (phi_j v.grad phi_i - phi_i v.grad phi_j), which is `within` in forms.py,
 * and f = 1/2 weight v.n, which makes the sum its `across`. flow.h computes S and f from psi.
 *
 * The adjoint is the same operator with the flow reversed. `theta` is then the forward scalar,
 * and each term also adds the derivative of theta^T A u to mesh->by_flow. Going forward it is NULL.
 * The compiler makes one version for each case.
 */

/* A stage takes this many blocks through one term before the next. The blocks of a loop do not
 * depend on each other, so the core overlaps them, and their sums stay in the first-level cache. */
#define TILE 8

typedef struct { vec edge[3][DEGREE + 1], node[NODES]; } Sums;
typedef struct { Sums sums[TILE]; int block[TILE], count; } Tile;

/* ---- The three terms ---- */

INLINE void edge_term(const Mesh *mesh, int b, int e, const Block *state, const Block *theta,
                      real time, vec *restrict outflow) {
  const int first = FIRST_ON_EDGE + e * DEGREE;
  vec neighbour[DEGREE + 1], sums[DEGREE + 1] = {0};
  across_edge(mesh, b, e, state, neighbour);
  EACH(q, 0, POINTS) {
    const vec inside = trace(q, state[b].slot + first), outside = trace(q, neighbour);
    const vec f = value_at(mesh->flow[b].flux[e][q], time), jump = inside - outside;
    const vec flux = magnitude(f) * jump + (theta ? -f : f) * outside;
    EACH(k, 0, DEGREE + 1) sums[k] += TRACE[q][k] * flux;
    if (theta)
      add_at(mesh->by_flow[b].flux[e][q], time, trace(q, theta[b].slot + first),
             outside - times_sign(jump, f));
  }
  EACH(k, 0, DEGREE + 1) outflow[k] = sums[k];
}

INLINE void cell_term(const Flow *flow, int reversed, const vec *u, real time,
                      Sums *restrict sums) {
  vec r[NODES] = {0};
  EACH(e, 0, 3) EACH(k, 0, DEGREE + 1) r[NODE(e, k)] -= sums->edge[e][k];
  EACH(i, 0, NODES) {
    EACH(j, i + 1, NODES) {
      const vec s = value_at(flow->skew[ABOVE(i, j)], time);
      r[i] += (reversed ? -s : s) * u[j];
      r[j] -= (reversed ? -s : s) * u[i];
    }
    sums->node[i] = r[i];
  }
}

INLINE void cell_sensitivity(Flow *restrict by_flow, const vec *u, const vec *theta, real time) {
  EACH(i, 0, NODES) EACH(j, i + 1, NODES) {
    add_at(by_flow->skew[ABOVE(i, j)], time, u[i], theta[j]);
    add_at(by_flow->skew[ABOVE(i, j)], time, -theta[i], u[j]);
  }
}

/* rate = M^-1 load, but for the factor inverse_jacobians[b]. */
INLINE void mass_term(const Mesh *mesh, int b, const vec *load, vec rate[NODES]) {
  const vec (*inverse_mass)[NODES] = mesh->inverse_masses[mesh->mass_of_block[b]];
  EACH(i, 0, NODES) rate[i] = inverse_mass[0][i] * load[0];
  _Pragma("GCC unroll 1") /* Unrolled, it would not fit the registers. */
  for (int j = 1; j < NODES; j++) EACH(i, 0, NODES) rate[i] += inverse_mass[j][i] * load[j];
}

/* ---- Stages ---- */

/* Fills a tile with A u on the next blocks from `b` that take part in the stage, and returns where
 * to go on. For the others, `next` becomes zero in the adjoint, and otherwise `base` if given. */
INLINE int apply(const Mesh *mesh, const Weights *w, int b, int stop, Block *u,
                 const Block *theta, const Block *base, Block *next, Tile *tile) {
  if (b == 0) start_halo(mesh->halo, u), fill_outside(mesh, u, theta != NULL);
  if (b == mesh->inner_blocks) finish_halo(mesh->halo, u);
  const int end = b < mesh->inner_blocks && mesh->inner_blocks < stop ? mesh->inner_blocks : stop;
  int count = 0;
  for (; b < end && count < TILE; b++) {
    const int level = theta ? mesh->pace[b].nearby : mesh->pace[b].own;
    if (level >= w->lowest_level) tile->block[count++] = b;
    else if (theta) EACH(i, 0, NODES + 1) next[b].slot[i] = (vec){0};
    else if (base) EACH(i, 0, NODES + 1) next[b].slot[i] = base[b].slot[i];
  }
  tile->count = count;

  const int *block = tile->block;
  for (int t = 0; t < count; t++)
    EACH(e, 0, 3) edge_term(mesh, block[t], e, u, theta, w->time, tile->sums[t].edge[e]);
  for (int t = 0; t < count; t++)
    cell_term(&mesh->flow[block[t]], theta != NULL, u[block[t]].slot, w->time, &tile->sums[t]);
  for (int t = 0; theta && t < count; t++)
    cell_sensitivity(&mesh->by_flow[block[t]], u[block[t]].slot, theta[block[t]].slot, w->time);
  return b;
}

/* Stage n of a piece on one band, as Stage in steppers.py defines it. `next` may be `base`. A cell
 * that sits it out keeps its base value, which `next` holds already unless it is `fresh`. */
static void forward_stage(const Mesh *mesh, const Piece *piece, const Levels *levels, int n,
                          int band, const Block *base, Block *current, Block *next, int fresh) {
  const Weights w = stage_weights(piece, n);
  Tile tile;
  for (int first = band_start(mesh, band), stop = band_start(mesh, band + 1); first < stop;) {
    first = apply(mesh, &w, first, stop, current, NULL, fresh ? base : NULL, next, &tile);
    for (int t = 0; t < tile.count; t++) {
      const int b = tile.block[t];
      vec rate[NODES];
      mass_term(mesh, b, tile.sums[t].node, rate);
      const vec slope = slope_of(&w, levels[b]) * mesh->inverse_jacobians[b];
      EACH(i, 0, NODES) {
        const vec kept = w.base * base[b].slot[i] + w.current * current[b].slot[i];
        store(&next[b], i, kept + slope * rate[i]);
      }
    }
  }
}

/* The adjoint of stage n, whose input was theta. The operator acts on rho times the stage's slope,
 * so each stage leaves its result `scaled` for the one before it. `owed` collects what the stages
 * pass straight to the start of the step, and is rho there once the step is done. */
__attribute__((nonnull))
static void adjoint_stage(const Mesh *mesh, const Piece *piece, const Levels *levels, int n,
                          int band, const Block *theta, Block *owed, Block *scaled, Block *next) {
  const Weights w = stage_weights(piece, n), before = stage_weights(piece, n ? n - 1 : 0);
  const real of_scaled = w.current ? w.current / w.slopes[0] : 0;
  const int starts_step = n % piece->stage_count == 0;
  inflow_sensitivity(mesh, band_start(mesh, band), band_start(mesh, band + 1), scaled, w.time);
  Tile tile;
  for (int first = band_start(mesh, band), stop = band_start(mesh, band + 1); first < stop;) {
    first = apply(mesh, &w, first, stop, scaled, theta, NULL, next, &tile);
    for (int t = 0; t < tile.count; t++) {
      const int b = tile.block[t];
      vec rate[NODES];
      mass_term(mesh, b, tile.sums[t].node, rate);
      const vec slope = slope_of(&before, levels[b]);
      EACH(i, 0, NODES) {
        const vec rho = mesh->inverse_jacobians[b] * rate[i] + of_scaled * scaled[b].slot[i];
        store(&next[b], i, slope * rho);
        owed[b].slot[i] += (starts_step ? 1 : before.base) * rho;
      }
    }
  }
}
