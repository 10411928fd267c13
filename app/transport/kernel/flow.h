/* From the stream function to each cell's S and f, which are linear in it, and back. */

INLINE vec value_at(const vec terms[TERMS], real time) {
  if (FROZEN) return terms[0];
  return terms[0] + time * terms[TERMS - 1];
}

/* The transpose of value_at, for the product x y. */
INLINE void add_at(vec terms[TERMS], real time, vec x, vec y) {
  terms[0] += x * y;
  if (!FROZEN) terms[TERMS - 1] += time * x * y;
}

/* How much of psi at each end of the stored interval makes a term of the flow. */
INLINE void term_weights(const Piece *piece, int term, double weights[2]) {
  const double change = piece->blend_end - piece->blend_start;
  weights[0] = term ? -change : 1 - piece->blend_start;
  weights[1] = term ? change : piece->blend_start;
}

INLINE int same_flow(const Piece *a, const Piece *b) { return FROZEN && a->row == b->row; }

static void compose_flow(const Mesh *mesh, const Piece *piece, const double *stored, Flow *flows) {
  const double *before = stored + piece->before * mesh->stream_size;
  const double *after = stored + piece->after * mesh->stream_size;
  for (int term = 0; term < TERMS; term++) {
    double w[2];
    term_weights(piece, term, w);
    for (int node = 0; node < mesh->stream_size; node++)
      mesh->psi[node] = w[0] * before[node] + w[1] * after[node];

    for (int b = 0; b < mesh->blocks; b++) {
      Flow *flow = &flows[b];
      vec psi[STREAM_NODES];
      EACH(k, 0, STREAM_NODES) psi[k] = gather(mesh->psi, mesh->stream_nodes[b][k]);
      EACH(e, 0, 3) EACH(q, 0, POINTS) {
        vec sum = {0};
        EACH(k, 0, STREAM_DEGREE + 1) sum += FLUX[q][k] * psi[STREAM_NODE(e, k)];
        flow->flux[e][q][term] = sum;
      }
      EACH(pair, 0, PAIRS) {
        vec sum = {0};
        EACH(k, 0, STREAM_NODES) sum += SKEW[pair][k] * psi[k];
        flow->skew[pair][term] = sum;
      }
    }
  }
}

/* The transpose of compose_flow: adds by_flow to dJ/dpsi at the two ends of the interval. */
static void pull_back_flow(const Mesh *mesh, const Piece *piece, double *by_stored) {
  double *before = by_stored + piece->before * mesh->stream_size;
  double *after = by_stored + piece->after * mesh->stream_size;
  for (int term = 0; term < TERMS; term++) {
    memset(mesh->psi, 0, mesh->stream_size * sizeof(real));
    for (int b = 0; b < mesh->blocks; b++) {
      const Flow *by_flow = &mesh->by_flow[b];
      vec by_psi[STREAM_NODES] = {0};
      EACH(e, 0, 3) EACH(q, 0, POINTS) EACH(k, 0, STREAM_DEGREE + 1)
        by_psi[STREAM_NODE(e, k)] += FLUX[q][k] * by_flow->flux[e][q][term];
      for (int pair = 0; pair < PAIRS; pair++)
        EACH(k, 0, STREAM_NODES) by_psi[k] += SKEW[pair][k] * by_flow->skew[pair][term];
      const int filled = b < mesh->blocks - 1 ? LANES : mesh->last_lanes;
      EACH(k, 0, STREAM_NODES) EACH(lane, 0, LANES)
        if (lane < filled) mesh->psi[mesh->stream_nodes[b][k][lane]] += by_psi[k][lane];
    }

    double w[2];
    term_weights(piece, term, w);
    for (int node = 0; node < mesh->stream_size; node++) {
      before[node] += w[0] * mesh->psi[node];
      after[node] += w[1] * mesh->psi[node];
    }
  }
}
