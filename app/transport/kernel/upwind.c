/* The upwind scheme of forms.py, on blocks of LANES cells. For each cell,
 *
 *     M u' = S u - sum over the edge points of phi (f u_out + |f| (u - u_out)),
 *
 * with S_ij = 1/2 int (phi_j v.grad phi_i - phi_i v.grad phi_j), which is `within` in forms.py,
 * and f = 1/2 weight v.n, which makes the sum its `across`. flow.h computes S and f from psi.
 *
 * The adjoint is the same operator with the flow `reversed`. In a SENSITIVE build `theta` is then
 * the forward scalar, and each term also adds the derivative of theta^T A u to mesh->by_flow.
 * The compiler makes one version for each case.
 */

/* A stage takes this many blocks through one term before the next. The blocks of a loop do not
 * depend on each other, so the core overlaps them. That pays with AVX-512, and not with AVX2.
 * With a depth they are one column, whose blocks all take part in the same stages. */
#define TILE (LAYERS > 1 ? LAYERS : VECTOR_BYTES > 32 ? 8 : 1)

typedef struct { Sums sums[TILE]; int place[TILE], block[TILE], count; } Tile;

/* ---- The three terms ---- */

INLINE void edge_term(const Mesh *mesh, int b, int e, const Block *state, int reversed,
                      const Block *theta, real time, vec *restrict outflow) {
  const int first = FIRST_ON_EDGE + e * DEGREE;
  vec neighbour[DEGREE + 1], sums[DEGREE + 1] = {0};
  across_edge(mesh, b, e, state, neighbour);
  EACH(q, 0, POINTS) {
    const vec inside = trace(q, state[b].slot + first), outside = trace(q, neighbour);
    const vec f = value_at(mesh->flow[b].flux[e][q], time), jump = inside - outside;
    const vec flux = magnitude(f) * jump + (reversed ? -f : f) * outside;
    EACH(k, 0, DEGREE + 1) sums[k] += TRACE[q][k] * flux;
    if (reversed && SENSITIVE)
      add_at(mesh->by_flow[b].flux[e][q], time, trace(q, theta->slot + first),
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
  if (!mesh->mass_of_block[b]) {
    straight_inverse_mass(load, rate);
    return;
  }
  const vec (*inverse_mass)[NODES] = mesh->inverse_masses[mesh->mass_of_block[b] - 1];
  EACH(i, 0, NODES) rate[i] = inverse_mass[0][i] * load[0];
  _Pragma("GCC unroll 1") /* Unrolled, it would not fit the registers. */
  for (int j = 1; j < NODES; j++) EACH(i, 0, NODES) rate[i] += inverse_mass[j][i] * load[j];
}

/* ---- Stages ---- */

/* Fills a tile with A u on the zone's next blocks from place `n` that take part in the stage, and
 * returns where to go on. For the others, `next` becomes zero in the adjoint, and otherwise `base`
 * if given. Unlike the states, `theta` holds just the zone's blocks. */
INLINE int apply(const Mesh *mesh, const Zone *zone, const Weights *w, int n, int stop, Block *u,
                 int reversed, const Block *theta, const Block *base, Block *next, Tile *tile) {
  if (n == zone->inner_count) finish_halo(zone->halo, u);
  const int end = n < zone->inner_count && zone->inner_count < stop ? zone->inner_count : stop;
  int count = 0;
  for (; n < end && count < TILE; n++) {
    const int b = zone->listed[n], level = reversed ? zone->pace[b].nearby : zone->pace[b].own;
    if (level >= w->lowest_level) tile->place[count] = n, tile->block[count++] = b;
    else if (reversed) EACH(i, 0, NODES + 1) next[b].slot[i] = (vec){0};
    else if (base) EACH(i, 0, NODES + 1) next[b].slot[i] = base[b].slot[i];
  }
  tile->count = count;

  const int *block = tile->block, *place = tile->place;
  for (int t = 0; t < count; t++) EACH(e, 0, 3)
    edge_term(mesh, block[t], e, u, reversed, theta + place[t], w->time, tile->sums[t].edge[e]);
  for (int t = 0; t < count; t++)
    cell_term(&mesh->flow[block[t]], reversed, u[block[t]].slot, w->time, &tile->sums[t]);
  for (int t = 0; reversed && SENSITIVE && t < count; t++)
    cell_sensitivity(&mesh->by_flow[block[t]], u[block[t]].slot, theta[place[t]].slot, w->time);
  if (count)
    rise_term(&mesh->flow[*block], &mesh->by_flow[*block], reversed, &u[*block], theta + *place,
              w->time, tile->sums);
  return n;
}

/* `apply` finishes the exchange when it first needs it. A zone may lie away from the halo. */
INLINE void start_stage(const Mesh *mesh, const Zone *zone, int band, Block *u, int reversed) {
  if (band) return;
  start_halo(zone->halo, u);
  fill_outside(mesh, u, reversed);
  if (zone->inner_count == zone->count) finish_halo(zone->halo, u);
}

/* A stage on one band, as Stage in steppers.py defines it. `next` may be `base`. A cell that sits
 * it out keeps its base value, which `next` holds already unless it is `fresh`. */
static void forward_stage(const Mesh *mesh, const Zone *zone, const Weights *weights, int band,
                          const Block *base, Block *current, Block *next, int fresh) {
  const Weights w = *weights;
  start_stage(mesh, zone, band, current, 0);
  Tile tile;
  for (int first = band_start(zone, band), stop = band_start(zone, band + 1); first < stop;) {
    first = apply(mesh, zone, &w, first, stop, current, 0, base, fresh ? base : NULL, next, &tile);
    for (int t = 0; t < tile.count; t++) {
      const int b = tile.block[t];
      vec rate[NODES];
      mass_term(mesh, b, tile.sums[t].node, rate);
      const vec slope = slope_of(&w, zone->levels[b]) * mesh->inverse_jacobians[b];
      EACH(i, 0, NODES) {
        /* A frozen flow is always stepped by Horner's rule. */
        const vec kept = FROZEN ? base[b].slot[i]
                                : w.base * base[b].slot[i] + w.current * current[b].slot[i];
        store(&next[b], i, kept + slope * rate[i]);
      }
    }
  }
}

/* The adjoint of a stage whose input was theta. The operator acts on rho times the stage's slope,
 * so each stage leaves its result `scaled` for the one `before` it. `owed` collects what the stages
 * pass straight to the start of the step, and is rho there once the step is done. */
static void adjoint_stage(const Mesh *mesh, const Zone *zone, const Weights *weights,
                          const Weights *before, int band, const Block *theta, Block *owed,
                          Block *scaled, Block *next) {
  const Weights w = *weights;
  const real of_scaled = !FROZEN && w.current ? w.current / w.slopes[0] : 0, share = before->base;
  const int start = band_start(zone, band), stop = band_start(zone, band + 1);
  start_stage(mesh, zone, band, scaled, 1);
  if (SENSITIVE && start < stop)
    inflow_sensitivity(mesh, zone->listed[start], zone->listed[stop - 1] + 1, scaled, w.time);
  Tile tile;
  for (int first = start; first < stop;) {
    first = apply(mesh, zone, &w, first, stop, scaled, 1, theta, NULL, next, &tile);
    for (int t = 0; t < tile.count; t++) {
      const int b = tile.block[t];
      vec rate[NODES];
      mass_term(mesh, b, tile.sums[t].node, rate);
      const vec slope = slope_of(before, zone->levels[b]);
      EACH(i, 0, NODES) {
        const vec rho = mesh->inverse_jacobians[b] * rate[i] + of_scaled * scaled[b].slot[i];
        store(&next[b], i, slope * rho);
        owed[b].slot[i] += share * rho;
      }
    }
  }
}
