/* With a depth: from a row of the flow to each layer's S, f and R, and back, and the term of R.
 *
 * ../velocities.py says what a row holds, and ../depth/forms.py defines the scheme. R is half the
 * mass matrix, weighted by the velocity across the depth.
 */

#define DEVIATIONS (2 * STREAM_NODES)

INLINE real *field_of(const Mesh *mesh, int field) {
  return mesh->psi + field * (mesh->stream_size / (1 + 2 * LAYERS));
}

INLINE const vec *interpolation_of(const Mesh *mesh, int column, int part) {
  return mesh->interpolations + (column * PARTS + part) * DEVIATIONS;
}

static void compose_column(const Mesh *mesh, int column, int term, Flow *flows) {
  const int32_t (*nodes)[LANES] = mesh->stream_nodes[column];
  vec curl[PARTS] = {0}, divergence[LAYERS][3] = {0};
  EACH(n, 0, STREAM_NODES) {
    const vec psi = gather(mesh->psi, nodes[n]);
    EACH(p, 0, PARTS) curl[p] += CURL[p][n] * psi;
  }
  for (int k = 0; k < LAYERS; k++) {
    vec u[PARTS] = {0};
    for (int n = 0; n < DEVIATIONS; n++) {
      const vec d = gather(field_of(mesh, 1 + 2 * k + n / STREAM_NODES), nodes[n % STREAM_NODES]);
      EACH(p, 0, PARTS) u[p] += interpolation_of(mesh, column, p)[n] * d;
    }
    EACH(c, 0, 3) EACH(p, 0, PARTS) divergence[k][c] += DIVERGENCE[c][p] * u[p];
    EACH(p, 0, PARTS) u[p] += PARABOLA[0][k] * curl[p];
    EACH(e, 0, 3) EACH(q, 0, POINTS) {
      vec sum = {0};
      EACH(p, 0, PARTS) sum += FLUX[e * POINTS + q][p] * u[p];
      flows[k].flux[e][q][term] = sum;
    }
    for (int pair = 0; pair < PAIRS; pair++) {
      vec sum = {0};
      EACH(p, 0, PARTS) sum += SKEW[pair][p] * u[p];
      flows[k].skew[pair][term] = sum;
    }
  }
  for (int k = 0; k < LAYERS; k++) {
    vec w[3] = {0};
    EACH(l, 0, LAYERS) EACH(c, 0, 3) w[c] -= INTEGRAL[k][l] * divergence[l][c];
    for (int n = 0; n < RISES; n++)
      flows[k].rise[n][term] = RISE[n][0] * w[0] + RISE[n][1] * w[1] + RISE[n][2] * w[2];
  }
}

/* The transpose of compose_column. `by_flows` lack the weights of their layers. */
static void pull_back_column(const Mesh *mesh, int column, int term, const Flow *by_flows) {
  vec by_curl[PARTS] = {0}, by_divergence[LAYERS][3] = {0};
  for (int k = 0; k < LAYERS; k++) {
    vec by_w[3] = {0};
    for (int n = 0; n < RISES; n++) EACH(c, 0, 3) by_w[c] += RISE[n][c] * by_flows[k].rise[n][term];
    EACH(l, 0, LAYERS) EACH(c, 0, 3) by_divergence[l][c] -= WEIGHT[0][k] * INTEGRAL[k][l] * by_w[c];
  }
  for (int k = 0; k < LAYERS; k++) {
    vec by_u[PARTS] = {0}, by_d[DEVIATIONS];
    EACH(e, 0, 3) EACH(q, 0, POINTS) EACH(p, 0, PARTS)
      by_u[p] += FLUX[e * POINTS + q][p] * by_flows[k].flux[e][q][term];
    for (int pair = 0; pair < PAIRS; pair++)
      EACH(p, 0, PARTS) by_u[p] += SKEW[pair][p] * by_flows[k].skew[pair][term];
    EACH(p, 0, PARTS) {
      by_u[p] *= WEIGHT[0][k];
      by_curl[p] += PARABOLA[0][k] * by_u[p];
      EACH(c, 0, 3) by_u[p] += DIVERGENCE[c][p] * by_divergence[k][c];
    }
    for (int n = 0; n < DEVIATIONS; n++) {
      vec sum = {0};
      EACH(p, 0, PARTS) sum += interpolation_of(mesh, column, p)[n] * by_u[p];
      by_d[n] = sum;
    }
    for (int x = 0; x < 2; x++)
      scatter(mesh, column, by_d + x * STREAM_NODES, field_of(mesh, 1 + 2 * k + x));
  }
  vec by_psi[STREAM_NODES] = {0};
  EACH(n, 0, STREAM_NODES) EACH(p, 0, PARTS) by_psi[n] += CURL[p][n] * by_curl[p];
  scatter(mesh, column, by_psi, mesh->psi);
}

static void compose_flow(const Mesh *mesh, const Piece *piece, const double *stored, Flow *flows) {
  for (int term = 0; term < TERMS; term++) {
    blend_rows(mesh, piece, term, stored);
    for (int b = 0; b < mesh->blocks; b += LAYERS) compose_column(mesh, b / LAYERS, term, flows + b);
  }
}

/* The transpose of compose_flow: adds by_flow to the derivative in the interval's two rows. */
static void pull_back_flow(const Mesh *mesh, const Piece *piece, double *by_stored) {
  for (int term = 0; term < TERMS; term++) {
    memset(mesh->psi, 0, mesh->stream_size * sizeof(real));
    for (int b = 0; b < mesh->blocks; b += LAYERS)
      pull_back_column(mesh, b / LAYERS, term, mesh->by_flow + b);
    add_to_rows(mesh, piece, term, by_stored);
  }
}

/* ---- The term across the depth, on one column ---- */

#define RISE_AT(i, j) ((i) == (j) ? PAIRS + (i) : (i) < (j) ? ABOVE(i, j) : ABOVE(j, i))
#define EACH_LAYER(k) _Pragma("GCC unroll 1") for (int k = 0; k < LAYERS; k++) /* for the registers */

/* A layer's own value is left out of its slope, as its shares in the term's two halves cancel. */
INLINE void slopes_of(const Block *column, vec slopes[LAYERS][NODES]) {
  for (int i = 0; i < NODES; i++) EACH(k, 0, LAYERS) {
    vec sum = {0};
    EACH(l, 0, LAYERS) if (l != k) sum += SLOPE[k][l] * column[l].slot[i];
    slopes[k][i] = sum;
  }
}

INLINE void rise_sensitivity(Flow *restrict by_flows, const Block *rho, vec of_rho[LAYERS][NODES],
                             const Block *theta, real time) {
  vec of_theta[LAYERS][NODES];
  slopes_of(theta, of_theta);
  EACH_LAYER(k) EACH(i, 0, NODES) EACH(j, i, NODES) {
    const vec *r = rho[k].slot, *t = theta[k].slot;
    vec sum = of_rho[k][i] * t[j] - r[i] * of_theta[k][j];
    if (j > i) sum += of_rho[k][j] * t[i], sum -= r[j] * of_theta[k][i];
    add_at(by_flows[k].rise[RISE_AT(i, j)], time, sum, (vec){0} + 1);
  }
}

/* It reads each entry of R once for both its products. Only an adjoint needs `by_flows` and `theta`. */
INLINE void rise_term(const Flow *flows, Flow *by_flows, int reversed, const Block *column,
                      const Block *theta, real time, Sums *restrict sums) {
  const real sign = reversed ? 1 : -1;
  vec slopes[LAYERS][NODES], carried[LAYERS][NODES];
  slopes_of(column, slopes);
  EACH_LAYER(k) EACH(i, 0, NODES) {
    vec of_values = {0}, sum = sums[k].node[i];
    EACH(j, 0, NODES) {
      const vec r = value_at(flows[k].rise[RISE_AT(i, j)], time);
      of_values += r * column[k].slot[j], sum += sign * r * slopes[k][j];
    }
    carried[k][i] = of_values, sums[k].node[i] = sum;
  }
  for (int i = 0; i < NODES; i++) EACH(k, 0, LAYERS) EACH(l, 0, LAYERS)
    if (l != k) sums[k].node[i] -= sign * ADJOINT_SLOPE[k][l] * carried[l][i];
  if (reversed && SENSITIVE) rise_sensitivity(by_flows, column, slopes, theta, time);
}
