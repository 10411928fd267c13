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

/* ---- The three terms ---- */

INLINE void edge_term(const Mesh *mesh, int b, int e, const Block *state, const Block *theta,
                      real time, real scale, vec *restrict outflow) {
  const int first = FIRST_ON_EDGE + e * DEGREE;
  vec neighbour[DEGREE + 1], sums[DEGREE + 1] = {0};
  EACH(k, 0, DEGREE + 1)
    neighbour[DEGREE - k] = gather((const real *)state + k * LANES, mesh->neighbours[b][e]);

  EACH(q, 0, POINTS) {
    const vec inside = trace(q, state[b].slot + first), outside = trace(q, neighbour);
    const vec f = value_at(mesh->flow[b].flux[e][q], time), jump = inside - outside;
    const vec flux = magnitude(f) * jump + (theta ? -f : f) * outside;
    EACH(k, 0, DEGREE + 1) sums[k] += TRACE[q][k] * flux;
    if (theta)
      add_at(mesh->by_flow[b].flux[e][q], time, scale * trace(q, theta[b].slot + first),
             outside - times_sign(jump, f));
  }
  EACH(k, 0, DEGREE + 1) outflow[k] = sums[k];
}

INLINE void cell_term(const Flow *flow, int reversed, const vec *u, real time, Sums *restrict sums) {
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

INLINE void cell_sensitivity(Flow *restrict by_flow, const vec *u, const vec *theta, real time,
                             real scale) {
  EACH(i, 0, NODES) EACH(j, i + 1, NODES) {
    add_at(by_flow->skew[ABOVE(i, j)], time, scale * u[i], theta[j]);
    add_at(by_flow->skew[ABOVE(i, j)], time, -scale * theta[i], u[j]);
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

/* Sets the sums to A u for the tile that starts at block `first`, and returns where it ends. */
INLINE int apply(const Mesh *mesh, int first, Block *u, const Block *theta, real time, real scale,
                 Sums sums[TILE]) {
  if (first == 0) start_halo(mesh->halo, u);
  if (first == mesh->inner_blocks) finish_halo(mesh->halo, u);
  const int limit = first < mesh->inner_blocks ? mesh->inner_blocks : mesh->blocks;
  const int end = first + TILE < limit ? first + TILE : limit;

  for (int b = first; b < end; b++)
    EACH(e, 0, 3) edge_term(mesh, b, e, u, theta, time, scale, sums[b - first].edge[e]);
  for (int b = first; b < end; b++)
    cell_term(&mesh->flow[b], theta != NULL, u[b].slot, time, &sums[b - first]);
  for (int b = first; theta && b < end; b++)
    cell_sensitivity(&mesh->by_flow[b], u[b].slot, theta[b].slot, time, scale);
  return end;
}

/* Stage n of a piece, as Stage in steppers.py defines it. `next` may be `base`. */
static void forward_stage(const Mesh *mesh, const Piece *piece, int n, const Block *base,
                          Block *current, Block *next) {
  const Weights w = stage_weights(piece, n);
  Sums sums[TILE];
  for (int first = 0, end; first < mesh->blocks; first = end) {
    end = apply(mesh, first, current, NULL, w.time, w.slope, sums);
    for (int b = first; b < end; b++) {
      vec rate[NODES];
      mass_term(mesh, b, sums[b - first].node, rate);
      const vec slope = w.slope * mesh->inverse_jacobians[b];
      EACH(i, 0, NODES)
        store(&next[b], i, w.base * base[b].slot[i] + w.current * current[b].slot[i] + slope * rate[i]);
    }
  }
}

/* The adjoint of stage n, whose input was theta. `owed` collects what the stages of a step pass
 * straight to its start, and the first stage pays it out. */
__attribute__((nonnull))
static void adjoint_stage(const Mesh *mesh, const Piece *piece, int n, const Block *theta,
                          Block *owed, Block *rho, Block *next) {
  const Weights w = stage_weights(piece, n);
  const int pays = n % piece->stage_count == 0;
  Sums sums[TILE];
  for (int first = 0, end; first < mesh->blocks; first = end) {
    end = apply(mesh, first, rho, theta, w.time, w.slope, sums);
    for (int b = first; b < end; b++) {
      vec rate[NODES];
      mass_term(mesh, b, sums[b - first].node, rate);
      const vec slope = w.slope * mesh->inverse_jacobians[b];
      EACH(i, 0, NODES) {
        const vec debt = owed[b].slot[i] + w.base * rho[b].slot[i];
        const vec value = w.current * rho[b].slot[i] + slope * rate[i];
        store(&next[b], i, pays ? value + debt : value);
        owed[b].slot[i] = pays ? (vec){0} : debt;
      }
    }
  }
}

/* ---- Pieces ---- */

/* Steps from `start` to `end`. A step has at least two stages, so none reads what it writes. */
static void advance(const Mesh *mesh, const Piece *piece, Block *start, Block *end) {
  const int count = piece->stage_count;
  Block *current = start;
  for (int n = 0; n < piece->steps * count; n++) {
    Block *next = (n + 1) % count ? state_at(mesh, mesh->work, n % 2) : end;
    forward_stage(mesh, piece, n, n < count ? start : end, current, next);
    current = next;
  }
}

/* The adjoint of advance: computes the stages again onto the tape, then takes rho back in place. */
static void retreat(const Mesh *mesh, const Piece *piece, const Block *start, Block *tape, Block *rho) {
  const int count = piece->stage_count, last = piece->steps * count - 1;
  memcpy(tape, start, mesh->blocks * sizeof(Block));
  for (int n = 0; n < last; n++)
    forward_stage(mesh, piece, n, state_at(mesh, tape, n - n % count), state_at(mesh, tape, n),
                  state_at(mesh, tape, n + 1));

  Block *owed = state_at(mesh, mesh->work, 2), *current = rho;
  memset(owed, 0, mesh->blocks * sizeof(Block));
  for (int n = last; n >= 0; n--) {
    Block *next = n ? state_at(mesh, mesh->work, n % 2) : rho;
    adjoint_stage(mesh, piece, n, state_at(mesh, tape, n), owed, current, next);
    current = next;
  }
}

/* ---- Entry points. psi and by_psi are indexed by stored time and node. ---- */

/* Fills states 1 to `count` from state 0. */
void forward(const Mesh *mesh, int count, const Piece *pieces, const double *psi, Block *states) {
  for (int p = 0; p < count; p++) {
    if (p == 0 || !same_flow(&pieces[p - 1], &pieces[p])) compose_flow(mesh, &pieces[p], psi);
    advance(mesh, &pieces[p], state_at(mesh, states, p), state_at(mesh, states, p + 1));
  }
}

/* Takes rho from the final time to the first, and adds dJ/dpsi to by_psi. */
void backward(const Mesh *mesh, int count, const Piece *pieces, const double *psi, Block *states,
              Block *tape, Block *rho, double *by_psi) {
  for (int p = count - 1; p >= 0; p--) {
    if (p == count - 1 || !same_flow(&pieces[p], &pieces[p + 1])) {
      compose_flow(mesh, &pieces[p], psi);
      memset(mesh->by_flow, 0, mesh->blocks * sizeof(Flow));
    }
    retreat(mesh, &pieces[p], state_at(mesh, states, p), tape, rho);
    if (p == 0 || !same_flow(&pieces[p - 1], &pieces[p])) pull_back_flow(mesh, &pieces[p], by_psi);
  }
}
