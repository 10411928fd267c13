/* The tangent equation: the change z of the final scalar when psi changes by `variation`.
 *
 *     M z' = A(psi) z + dA(psi)[variation] theta.
 *
 * It is stepped beside theta, through the same stages, and with no zones.
 * mesh->by_flow holds the variation's S and f.
 */

/* The derivative of edge_term with respect to f. */
INLINE void varied_edge_term(const Mesh *mesh, int b, int e, const Block *theta, real time,
                             vec *restrict outflow) {
  vec neighbour[DEGREE + 1];
  across_edge(mesh, b, e, theta, neighbour);
  EACH(k, 0, DEGREE + 1) outflow[k] = (vec){0};
  EACH(q, 0, POINTS) {
    const vec inside = trace(q, theta[b].slot + FIRST_ON_EDGE + e * DEGREE);
    const vec outside = trace(q, neighbour), f = value_at(mesh->flow[b].flux[e][q], time);
    const vec change = value_at(mesh->by_flow[b].flux[e][q], time);
    const vec flux = change * (outside + times_sign(inside - outside, f));
    EACH(k, 0, DEGREE + 1) outflow[k] += TRACE[q][k] * flux;
  }
}

/* A stage for z. The halo of theta, the stage's input, has to be filled already. */
static void tangent_stage(const Mesh *mesh, const Zone *zone, const Weights w, const Block *theta,
                          const Block *base, Block *current, Block *next) {
  start_halo(mesh->halo, current);
  finish_halo(mesh->halo, current);
  for (int first = 0; first < mesh->blocks; first += LAYERS) {
    Sums carried[LAYERS] = {0}, driven[LAYERS];
    if (zone->pace[first].own >= w.lowest_level) {
      for (int k = 0, b = first; k < LAYERS; k++, b++) {
        for (int e = 0; e < 3; e++) {
          edge_term(mesh, b, e, current, 0, NULL, w.time, carried[k].edge[e]);
          varied_edge_term(mesh, b, e, theta, w.time, driven[k].edge[e]);
        }
        cell_term(&mesh->flow[b], 0, current[b].slot, w.time, &carried[k]);
        cell_term(&mesh->by_flow[b], 0, theta[b].slot, w.time, &driven[k]);
        EACH(i, 0, NODES) carried[k].node[i] += driven[k].node[i];
      }
      rise_term(&mesh->flow[first], NULL, 0, &current[first], NULL, w.time, carried);
      rise_term(&mesh->by_flow[first], NULL, 0, &theta[first], NULL, w.time, carried);
    }
    for (int k = 0, b = first; k < LAYERS; k++, b++) {
      vec rate[NODES];
      mass_term(mesh, b, carried[k].node, rate);
      const vec slope = slope_of(&w, zone->levels[b]) * mesh->inverse_jacobians[b];
      EACH(i, 0, NODES) {
        const vec kept = w.base * base[b].slot[i] + w.current * current[b].slot[i];
        store(&next[b], i, kept + slope * rate[i]);
      }
    }
  }
}

/* Takes theta and z to the final time in place. Each is followed by two states of work space. */
void tangent(const Mesh *mesh, int count, const Piece *pieces, const Levels *all_levels,
             const double *psi, const double *variation, Block *theta, Block *z) {
  for (const Piece *piece = pieces; piece < pieces + count; piece++) {
    const Zone zone = zone_of(mesh, 0, all_levels + piece->row * mesh->blocks);
    compose_flow(mesh, piece, psi, mesh->flow);
    compose_flow(mesh, piece, variation, mesh->by_flow);
    for (int n = 0; n < piece->steps * piece->stage_count; n++) {
      const int k = n % piece->stage_count;
      const int from = k ? 1 + (k - 1) % 2 : 0, to = k < piece->stage_count - 1 ? 1 + k % 2 : 0;
      const Weights w = stage_weights(piece, n);
      for (int band = 0; band < BANDS(&zone); band++)
        forward_stage(mesh, &zone, &w, band, theta, state_at(mesh, theta, from),
                      state_at(mesh, theta, to), 1);
      tangent_stage(mesh, &zone, w, state_at(mesh, theta, from), z,
                    state_at(mesh, z, from), state_at(mesh, z, to));
    }
  }
}
