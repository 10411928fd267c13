/* The upwind scheme of forms.py on blocks of LANES cells. For each cell,
 *
 *     M theta' = S theta - sum over edge points of phi (f theta_out + |f| (theta - theta_out))
 *
 * where S_ij = 1/2 int (phi_j v.grad phi_i - phi_i v.grad phi_j) and f = 1/2 weight v.n.
 * tables.py supplies the constants, and layout.py describes the arrays.
 */

#define SLOTS (NODES + 1)
#define PAIRS (NODES * (NODES + 1) / 2)
/* The place of (i, j), i <= j, in an upper triangle that is stored by rows. */
#define PAIR(i, j) ((i) * (2 * NODES - 1 - (i)) / 2 + (j))
/* The k-th node along edge e, among n nodes of degree p. The last edge ends where the first starts. */
#define ALONG(n, p, e, k) ((p) == 0 ? 0 : (n) - 3 * (p) + ((e) * (p) + (k)) % ((p) ? 3 * (p) : 1))
#define NODE(e, k) ALONG(NODES, DEGREE, e, k)
#define STREAM_NODE(e, k) ALONG(STREAM_NODES, STREAM_DEGREE, e, k)
/* S has no diagonal, so that its entries are stored one row earlier. */
#define ABOVE(i, j) (PAIR(i, j) - (i) - 1)

/* A flow is its value at the start of a piece and, unless it is frozen, its change over the piece. */
#define TERMS (FROZEN ? 1 : 2)

typedef struct { vec slot[SLOTS]; } Block;
typedef struct { vec skew[PAIRS - NODES][TERMS], flux[3][POINTS][TERMS]; } Flow;
typedef struct { double base, current, slope, time; } Stage;

typedef struct {
  int32_t blocks, inner_blocks, blocks_with_halo;
  int32_t last_lanes;                                /* how many cells the last block holds */
  const int32_t (*neighbours)[3][LANES];             /* offset of the edge's first value there */
  const int32_t (*stream_nodes)[STREAM_NODES][LANES];
  const vec *inverse_jacobians;
  const int32_t *curved;                             /* index in inverse_masses, or -1 */
  const vec (*inverse_masses)[NODES][NODES];
  Halo halo;
  Flow *flow, *by_flow;                              /* work space; by_flow is dJ/dflow */
} Mesh;

typedef struct {
  const double *psi_before, *psi_after;              /* at the two ends of the stored interval */
  double blend_start, blend_end, dt;
  int32_t steps, stage_count;
  const Stage *stages;
} Piece;

/* ---- The flow ---- */

/* How much of psi_before and of psi_after makes each term of the flow. */
INLINE void term_weights(const Piece *piece, int term, double sign, double weights[2]) {
  const double change = piece->blend_end - piece->blend_start;
  weights[0] = sign * (term ? -change : 1 - piece->blend_start);
  weights[1] = sign * (term ? change : piece->blend_start);
}

/* Sets S and f from sign * psi. */
static void compose_flow(const Mesh *mesh, const Piece *piece, double sign) {
  for (int term = 0; term < TERMS; term++) {
    double w[2];
    term_weights(piece, term, sign, w);
    for (int b = 0; b < mesh->blocks; b++) {
      Flow *flow = &mesh->flow[b];
      vec psi[STREAM_NODES];
      EACH(k, 0, STREAM_NODES) EACH(lane, 0, LANES) {
        const int node = mesh->stream_nodes[b][k][lane];
        psi[k][lane] = w[0] * piece->psi_before[node] + w[1] * piece->psi_after[node];
      }
      EACH(i, 0, NODES) EACH(j, i + 1, NODES) {
        vec sum = {0};
        EACH(k, 0, STREAM_NODES) sum += SKEW[PAIR(i, j)][k] * psi[k];
        flow->skew[ABOVE(i, j)][term] = sum;
      }
      EACH(e, 0, 3) EACH(q, 0, POINTS) {
        vec sum = {0};
        EACH(k, 0, STREAM_DEGREE + 1) sum += FLUX[q][k] * psi[STREAM_NODE(e, k)];
        flow->flux[e][q][term] = sum;
      }
    }
  }
}

/* The transpose of compose_flow: adds by_flow to dJ/dpsi at the two stored times. */
static void pull_back_flow(const Mesh *mesh, const Piece *piece, double sign,
                           double *by_before, double *by_after) {
  for (int term = 0; term < TERMS; term++) {
    double w[2];
    term_weights(piece, term, sign, w);
    for (int b = 0; b < mesh->blocks; b++) {
      const Flow *by_flow = &mesh->by_flow[b];
      vec by_psi[STREAM_NODES] = {0};
      EACH(i, 0, NODES) EACH(j, i + 1, NODES) EACH(k, 0, STREAM_NODES)
        by_psi[k] += SKEW[PAIR(i, j)][k] * by_flow->skew[ABOVE(i, j)][term];
      EACH(e, 0, 3) EACH(q, 0, POINTS) EACH(k, 0, STREAM_DEGREE + 1)
        by_psi[STREAM_NODE(e, k)] += FLUX[q][k] * by_flow->flux[e][q][term];
      const int filled = b < mesh->blocks - 1 ? LANES : mesh->last_lanes;
      for (int lane = 0; lane < filled; lane++) EACH(k, 0, STREAM_NODES) {
        const int node = mesh->stream_nodes[b][k][lane];
        by_before[node] += w[0] * by_psi[k][lane];
        by_after[node] += w[1] * by_psi[k][lane];
      }
    }
  }
}

INLINE vec value_at(const vec terms[TERMS], real time) {
  if (FROZEN) return terms[0];
  return terms[0] + time * terms[TERMS - 1];
}

INLINE void add_at(vec terms[TERMS], real time, vec x) {
  terms[0] += x;
  if (!FROZEN) terms[TERMS - 1] += time * x;
}

/* ---- The operator ---- */

/* rate = scale * M^-1 A u on block b, a fraction `time` through the piece.
 * With a weight, it also adds the derivative of weight^T A u to by_flow. */
INLINE void apply(const Mesh *mesh, int b, const Block *state, real time, real scale,
                  const vec *weight, vec rate[NODES]) {
  const Flow *flow = &mesh->flow[b];
  Flow *by_flow = &mesh->by_flow[b];
  const vec *u = state[b].slot;
  vec r[NODES] = {0};

  EACH(i, 0, NODES) EACH(j, i + 1, NODES) {
    const vec s = value_at(flow->skew[ABOVE(i, j)], time);
    r[i] += s * u[j];
    r[j] -= s * u[i];
    if (weight) add_at(by_flow->skew[ABOVE(i, j)], time, weight[i] * u[j] - weight[j] * u[i]);
  }

  EACH(e, 0, 3) {
    vec across[DEGREE + 1];
    EACH(k, 0, DEGREE + 1)
      across[DEGREE - k] = gather((const real *)state + k * LANES, mesh->neighbours[b][e]);
    EACH(q, 0, POINTS) {
      vec inside = {0}, outside = {0};
      EACH(k, 0, DEGREE + 1) {
        inside += TRACE[q][k] * u[NODE(e, k)];
        outside += TRACE[q][k] * across[k];
      }
      const vec f = value_at(flow->flux[e][q], time), jump = inside - outside;
      const vec outflow = f * outside + magnitude(f) * jump;
      EACH(k, 0, DEGREE + 1) r[NODE(e, k)] -= TRACE[q][k] * outflow;
      if (weight) {
        vec w = {0};
        EACH(k, 0, DEGREE + 1) w -= TRACE[q][k] * weight[NODE(e, k)];
        add_at(by_flow->flux[e][q], time, w * (outside + times_sign(jump, f)));
      }
    }
  }

  EACH(i, 0, NODES) rate[i] = (vec){0};
  if (mesh->curved[b] < 0) {
    const vec factor = scale * mesh->inverse_jacobians[b];
    EACH(i, 0, NODES) {
      EACH(j, 0, NODES) rate[i] += INVERSE_MASS[i][j] * r[j];
      rate[i] *= factor;
    }
  } else {
    EACH(i, 0, NODES) {
      EACH(j, 0, NODES) rate[i] += mesh->inverse_masses[mesh->curved[b]][i][j] * r[j];
      rate[i] *= scale;
    }
  }
}

INLINE void store(Block *block, const vec values[NODES]) {
  EACH(i, 0, NODES) block->slot[i] = values[i];
  block->slot[NODES] = values[NODE(0, 0)];
}

/* ---- Stages ---- */

/* One stage. `next` may be `base`. */
static void forward_stage(const Mesh *mesh, const Stage *stage, real dt, real time,
                          const Block *base, Block *current, Block *next) {
  const real of_base = stage->base, of_current = stage->current, scale = stage->slope * dt;
  start_halo(mesh->halo, current);
  for (int b = 0; b < mesh->blocks; b++) {
    if (b == mesh->inner_blocks) finish_halo(mesh->halo, current);
    vec values[NODES];
    apply(mesh, b, current, time, scale, NULL, values);
    EACH(i, 0, NODES) values[i] += of_base * base[b].slot[i] + of_current * current[b].slot[i];
    store(&next[b], values);
  }
}

/* The adjoint of a stage whose input was theta. The flow must be reversed, since A(psi)^T is
 * A(-psi). `through_base` collects what the stages of a step owe to its start. */
static void adjoint_stage(const Mesh *mesh, const Stage *stage, real dt, real time,
                          int first_of_step, const Block *theta, Block *through_base,
                          Block *rho, Block *next) {
  const real of_base = stage->base, of_current = stage->current, scale = stage->slope * dt;
  start_halo(mesh->halo, rho);
  for (int b = 0; b < mesh->blocks; b++) {
    if (b == mesh->inner_blocks) finish_halo(mesh->halo, rho);
    vec weight[NODES], values[NODES];
    EACH(i, 0, NODES) weight[i] = scale * theta[b].slot[i];
    apply(mesh, b, rho, time, scale, weight, values);
    EACH(i, 0, NODES) {
      const vec owed = through_base[b].slot[i] + of_base * rho[b].slot[i];
      values[i] += of_current * rho[b].slot[i] + (first_of_step ? owed : (vec){0});
      through_base[b].slot[i] = first_of_step ? (vec){0} : owed;
    }
    store(&next[b], values);
  }
}

/* ---- Pieces ---- */

INLINE real stage_time(const Piece *piece, int step, int k) {
  return (step + piece->stages[k].time) / piece->steps;
}

/* Steps from `start` to `end`. `work` holds two states. A step has at least two stages. */
void advance(const Mesh *mesh, const Piece *piece, Block *start, Block *end, Block *work) {
  compose_flow(mesh, piece, 1);
  for (int step = 0; step < piece->steps; step++) {
    Block *base = step ? end : start, *current = base;
    for (int k = 0; k < piece->stage_count; k++) {
      Block *next = k == piece->stage_count - 1 ? end : work + k % 2 * mesh->blocks_with_halo;
      forward_stage(mesh, &piece->stages[k], piece->dt, stage_time(piece, step, k), base, current, next);
      current = next;
    }
  }
}

/* The adjoint of advance: takes `rho_end` to `rho_start` and adds to dJ/dpsi. `work` holds three
 * states, and `tape` one for each stage of the piece, the first being the scalar at its start. */
void retreat(const Mesh *mesh, const Piece *piece, Block *rho_end, Block *rho_start, Block *work,
             Block *tape, double *by_before, double *by_after) {
  const int count = piece->stage_count, total = piece->steps * count;
  const size_t size = mesh->blocks_with_halo;

  compose_flow(mesh, piece, 1);
  for (int n = 0; n < total - 1; n++) {
    const int step = n / count, k = n % count;
    forward_stage(mesh, &piece->stages[k], piece->dt, stage_time(piece, step, k),
                  tape + (n - k) * size, tape + n * size, tape + (n + 1) * size);
  }

  compose_flow(mesh, piece, -1);
  Block *through_base = work + 2 * size, *rho = rho_end;
  memset(through_base, 0, mesh->blocks * sizeof(Block));
  memset(mesh->by_flow, 0, mesh->blocks * sizeof(Flow));
  for (int n = total - 1; n >= 0; n--) {
    const int step = n / count, k = n % count;
    Block *next = n ? work + n % 2 * size : rho_start;
    adjoint_stage(mesh, &piece->stages[k], piece->dt, stage_time(piece, step, k), k == 0,
                  tape + n * size, through_base, rho, next);
    rho = next;
  }
  pull_back_flow(mesh, piece, -1, by_before, by_after);
}

int flow_bytes(void) { return sizeof(Flow); }
