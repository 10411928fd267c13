/* The Chebyshev series of ../diffusion.py, with no matrix. Its form is a sum over the cells of
 *
 *     int |grad u|^2 + sum over the inner edges of int (sigma j - du/dn) j,    j = u - u_out,
 *
 * where sigma is the cell's own half of the penalty. `pull` takes half the derivative of a cell's
 * term in its u and in its j, and `move` gives the second to the neighbours.
 *
 * Values are held in the Bernstein basis, where a derivative is a difference. A straight cell then
 * needs only its metric G = det J (J^T J)^-1. A curved one has its term tabulated.
 */

#define LOW_NODES (NODES - DEGREE - 1) /* of a derivative */
#define LOW_NODE(e, k) ALONG(LOW_NODES, DEGREE - 1, e, k)
#define JUMP(e, k) (NODES + (e) * (DEGREE + 1) + (k))
#define INPUTS JUMP(3, 0)

typedef struct { vec metric[3], is_inner[3]; } Shape;
typedef struct { vec form[INPUTS * (INPUTS + 1) / 2], inverse_mass[NODES][NODES]; } Curved;

typedef struct {
  const Shape *shapes;  /* of all cells that diffuse */
  const Curved *curved; /* by mass_of_block, less one */
  Block *work;          /* six states */
  int32_t layers;
} Laplacian;

/* For some cells, which diffuse among themselves alone. The shapes of the others are zero. */
typedef struct {
  const Shape *shapes;
  const int32_t *listed; /* the blocks to compute, in order */
  const double *weights;
  Halo halo;             /* null unless the cells reach that of some rank */
  int64_t count, inner_count, terms;
  double fastest_rate;
} Series;

/* Sums that pass to a neighbour lie where across_edge finds them. Two edges share a vertex's slot,
 * so the last value of each lies in a second state. */
typedef struct { Block *term, *passed, *passed_last, *momentum; } Recurrence;

INLINE vec if_diffusing(const Shape *shape, vec x) { return (vec)((mask)x & (shape->metric[0] > 0)); }

INLINE void times_metric(const vec metric[3], const vec in[2], vec out[2]) {
  out[0] = metric[0] * in[0] + metric[1] * in[1];
  out[1] = metric[1] * in[0] + metric[2] * in[1];
}

INLINE void straight_term(const vec metric[3], const vec x[INPUTS], vec y[INPUTS]) {
  vec gradient[LOW_NODES][2] = {0}, weak[LOW_NODES][2] = {0};
  EACH(a, 0, LOW_NODES) EACH(d, 0, 2) EACH(i, 0, NODES)
    gradient[a][d] += DIFFERENCE[2 * a + d][i] * x[i];
  EACH(a, 0, LOW_NODES) EACH(c, 0, LOW_NODES) EACH(d, 0, 2)
    weak[a][d] += LOW_MASS[a][c] * gradient[c][d];

  EACH(e, 0, 3) {
    const vec normal[2] = {(vec){0} + NORMAL[e][0], (vec){0} + NORMAL[e][1]};
    vec conormal[2], *by_jump = y + JUMP(e, 0);
    times_metric(metric, normal, conormal);
    const vec penalty = conormal[0] * normal[0] + conormal[1] * normal[1];
    EACH(k, 0, DEGREE + 1) {
      vec sum = {0};
      EACH(l, 0, DEGREE + 1) sum += PENALTY[k][l] * x[JUMP(e, l)];
      by_jump[k] = penalty * sum;
    }
    EACH(a, 0, DEGREE) {
      const vec *slope = gradient[LOW_NODE(e, a)];
      const vec flux = conormal[0] * slope[0] + conormal[1] * slope[1];
      vec lifted = {0};
      EACH(k, 0, DEGREE + 1) {
        lifted += CROSS[a][k] * x[JUMP(e, k)];
        by_jump[k] += CROSS[a][k] * flux;
      }
      EACH(d, 0, 2) weak[LOW_NODE(e, a)][d] += NORMAL[e][d] * lifted;
    }
  }

  EACH(i, 0, NODES) y[i] = (vec){0};
  EACH(a, 0, LOW_NODES) {
    vec flux[2];
    times_metric(metric, weak[a], flux);
    EACH(d, 0, 2) EACH(i, 0, NODES) y[i] += DIFFERENCE[2 * a + d][i] * flux[d];
  }
}

/* The form is symmetric, and holds half of its diagonal and all below it. */
static void curved_term(const vec *restrict form, const vec *restrict x, vec *restrict y) {
  for (int i = 0; i < INPUTS; i++) y[i] = (vec){0};
  EACH(i, 0, INPUTS) {
    vec sum = {0};
    EACH(j, 0, i + 1) {
      sum += form[i * (i + 1) / 2 + j] * x[j];
      y[j] += form[i * (i + 1) / 2 + j] * x[i];
    }
    y[i] += sum;
  }
}

static void pull(const Mesh *mesh, const Laplacian *laplacian, const Series *series, Recurrence s,
                 int first, int stop) {
  for (int n = first; n < stop; n++) {
    const int b = series->listed[n];
    const Shape *shape = &series->shapes[b];
    vec x[INPUTS], y[INPUTS];
    EACH(i, 0, NODES) x[i] = s.term[b].slot[i];
    EACH(e, 0, 3) {
      vec outside[DEGREE + 1];
      across_edge(mesh, b, e, s.term, outside);
      EACH(k, 0, DEGREE + 1) x[JUMP(e, k)] = shape->is_inner[e] * (x[NODE(e, k)] - outside[k]);
    }
    if (mesh->mass_of_block[b]) {
      /* A constant has to give exactly zero, as it does on a straight cell. */
      vec centred[INPUTS], terms[INPUTS];
      EACH(i, 0, INPUTS) centred[i] = i < NODES ? x[i] - x[0] : x[i];
      curved_term(laplacian->curved[mesh->mass_of_block[b] - 1].form, centred, terms);
      EACH(i, 0, INPUTS) y[i] = if_diffusing(shape, terms[i]);
    } else {
      straight_term(shape->metric, x, y);
    }
    EACH(e, 0, 3) EACH(k, 0, DEGREE + 1) {
      const vec by_jump = shape->is_inner[e] * y[JUMP(e, k)];
      y[NODE(e, k)] += by_jump;
      if (k < DEGREE) s.passed[b].slot[NODE(e, k)] = by_jump;
      else s.passed_last[b].slot[NODE(e, 0)] = by_jump;
    }
    EACH(i, 0, NODES) s.momentum[b].slot[i] -= y[i];
  }
}

/* term += scale M^-1 momentum, and sum += weight term. It starts where `pull` ended, in the cache. */
static void move(const Mesh *mesh, const Laplacian *laplacian, const Series *series, Recurrence s,
                 int first, int stop, real scale, real weight, Block *sum) {
  for (int n = stop - 1; n >= first; n--) {
    const int b = series->listed[n];
    vec momentum[NODES], change[NODES] = {0};
    EACH(i, 0, NODES) momentum[i] = s.momentum[b].slot[i];
    EACH(e, 0, 3) EACH(k, 0, DEGREE + 1) {
      const real *from = k < DEGREE ? (real *)s.passed + k * LANES : (real *)s.passed_last;
      momentum[NODE(e, DEGREE - k)] += gather(from, mesh->neighbours[b][e]);
    }
    EACH(i, 0, NODES) s.momentum[b].slot[i] = momentum[i];

    const vec *load = s.momentum[b].slot;
    if (mesh->mass_of_block[b]) {
      const Curved *curved = &laplacian->curved[mesh->mass_of_block[b] - 1];
      _Pragma("GCC unroll 1")
      for (int j = 0; j < NODES; j++) EACH(i, 0, NODES) change[i] += curved->inverse_mass[j][i] * load[j];
    } else {
      straight_inverse_mass(load, change);
    }
    const vec factor = scale * mesh->inverse_jacobians[b];
    EACH(i, 0, NODES) {
      const vec term = s.term[b].slot[i] + factor * change[i];
      store(&s.term[b], i, term);
      sum[b].slot[i] += weight * term;
    }
  }
}

static void change_basis(const Series *series, const real table[NODES][NODES], const Block *from,
                         Block *to) {
  LISTED(series, b) {
    vec values[NODES] = {0};
    for (int j = 0; j < NODES; j++) EACH(i, 0, NODES) values[i] += table[j][i] * from[b].slot[j];
    EACH(i, 0, NODES) store(&to[b], i, values[i]);
  }
}

/* Adds shares[k][l] of the way from each layer k to layer l, in the cells that diffuse at all. */
static void diffuse_across(const Mesh *mesh, const Laplacian *laplacian, const real *shares,
                           Block *state) {
  const int layers = laplacian->layers;
  for (int b = 0; b < mesh->blocks; b += layers) {
    const Block *column = memcpy(laplacian->work, state + b, layers * sizeof(Block));
    for (int k = 0; k < layers; k++) {
      vec gain[NODES] = {0};
      for (int l = 0; l < layers; l++)
        EACH(i, 0, NODES) gain[i] += shares[k * layers + l] * (column[l].slot[i] - column[k].slot[i]);
      EACH(i, 0, NODES)
        store(&state[b + k], i, column[k].slot[i] + if_diffusing(&laplacian->shapes[b], gain[i]));
    }
  }
}

/* sum = sum of weights[k] T_k(X) state, for X = 1 - 2 M^-1 K / fastest_rate. It may be the state.
 * The recurrence is Reinsch's, in the differences of the T_k, which keeps rounding away from the
 * slow modes. */
static void sum_series(const Mesh *mesh, const Laplacian *laplacian, const Series *series,
                       const Block *state, Block *sum) {
  Block *work = laplacian->work;
  const Recurrence s = {work, state_at(mesh, work, 1), state_at(mesh, work, 2), state_at(mesh, work, 3)};
  const int inner = series->inner_count, count = series->count;
  const Halo halo = series->halo;
  change_basis(series, TO_BERNSTEIN, state, s.term);
  LISTED(series, b) EACH(i, 0, NODES) {
    sum[b].slot[i] = (real)series->weights[0] * s.term[b].slot[i];
    s.momentum[b].slot[i] = (vec){0};
  }
  for (int k = 1; k < series->terms; k++) {
    start_halo(halo, s.term);
    pull(mesh, laplacian, series, s, 0, inner);
    finish_halo(halo, s.term);
    pull(mesh, laplacian, series, s, inner, count);

    /* T_1 - T_0 = (X - 1) T_0 has half the factor that the later differences have. */
    const real scale = (k == 1 ? 2 : 4) / series->fastest_rate, weight = series->weights[k];
    start_halo(halo, s.passed), start_halo(halo, s.passed_last);
    move(mesh, laplacian, series, s, 0, inner, scale, weight, sum);
    finish_halo(halo, s.passed), finish_halo(halo, s.passed_last);
    move(mesh, laplacian, series, s, inner, count, scale, weight, sum);
    if (k == 1) LISTED(series, b) EACH(i, 0, NODES) s.momentum[b].slot[i] /= 2;
  }
  change_basis(series, FROM_BERNSTEIN, sum, sum);
}

/* By one series, or by the three of ../small_cells.py in their order there. */
void diffuse(const Mesh *mesh, const Laplacian *laplacian, int count, const Series *series,
             const real *shares_across, Block *state) {
  Block *with = state_at(mesh, laplacian->work, 4), *without = state_at(mesh, laplacian->work, 5);
  if (count > 1) {
    /* The zone reads the terms and the passed sums of blocks that it does not compute. */
    memset(laplacian->work, 0, 3 * sizeof(Block) * mesh->blocks_with_halo);
    sum_series(mesh, laplacian, &series[1], state, with);
    sum_series(mesh, laplacian, &series[2], state, without);
  }
  sum_series(mesh, laplacian, &series[0], state, state);
  if (count > 1) LISTED(&series[1], b) EACH(i, 0, NODES + 1)
    state[b].slot[i] += with[b].slot[i] - without[b].slot[i];
  if (laplacian->layers > 1) diffuse_across(mesh, laplacian, shares_across, state);
}
