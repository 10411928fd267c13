/* From the stream function to each cell's S and f, which are linear in it, and back. */

static void compose_flow(const Mesh *mesh, const Piece *piece, const double *stored, Flow *flows) {
  for (int term = 0; term < TERMS; term++) {
    blend_rows(mesh, piece, term, stored);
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
  for (int term = 0; term < TERMS; term++) {
    memset(mesh->psi, 0, mesh->stream_size * sizeof(real));
    for (int b = 0; b < mesh->blocks; b++) {
      const Flow *by_flow = &mesh->by_flow[b];
      vec by_psi[STREAM_NODES] = {0};
      EACH(e, 0, 3) EACH(q, 0, POINTS) EACH(k, 0, STREAM_DEGREE + 1)
        by_psi[STREAM_NODE(e, k)] += FLUX[q][k] * by_flow->flux[e][q][term];
      for (int pair = 0; pair < PAIRS; pair++)
        EACH(k, 0, STREAM_NODES) by_psi[k] += SKEW[pair][k] * by_flow->skew[pair][term];
      scatter(mesh, b, by_psi, mesh->psi);
    }
    add_to_rows(mesh, piece, term, by_stored);
  }
}

/* A plane has no term across a depth. */
#define rise_term(...)
