/* The forward solve and its adjoint, piece by piece. Levels are indexed by row and block, and psi
 * and by_psi by row and node. `count` leaves out the pieces of the zones. */

/* With no psi, the mesh holds the piece's flow already. */
static void prepare(const Mesh *mesh, const Piece *piece, const Levels *levels, const double *psi,
                    Zone *zones) {
  if (psi) compose_flow(mesh, piece, psi, mesh->flow);
  for (int depth = 0; depth <= piece->zones; depth++) {
    zones[depth] = zone_of(mesh, depth, levels + piece[depth].row * mesh->blocks);
    if (depth && !piece[depth].is_shared) zones[depth].halo = NULL;
    /* A zone's blocks read their neighbours, which it never writes. */
    if (depth) memset(zones[depth].work, 0, 3 * mesh->blocks_with_halo * sizeof(Block));
  }
}

/* Computes a piece's stages onto a tape: the whole mesh's first, and then its zones'. Returns the
 * end of what it has written. `final` may be null. */
static Block *record(const Mesh *mesh, const Zone *zones, const Piece *piece, const Block *start,
                     Block *final, Block *tape) {
  Block *top = state_at(mesh, tape, piece->steps * piece->stage_count);
  memcpy(tape, start, mesh->blocks * sizeof(Block));
  for (int step = 0; step < piece->steps; step++) {
    Block *base = state_at(mesh, tape, step * piece->stage_count);
    Block *end = step < piece->steps - 1 ? state_at(mesh, base, piece->stage_count) : final;
    whole_step(mesh, zones, piece, step, base, end, base, &top);
  }
  return top;
}

/* Fills states 1 to `count` from state 0. If it `keeps` the stages, they go on the tape, where
 * those of piece p begin at block marks[p]. */
void forward(const Mesh *mesh, int count, const Piece *pieces, const Levels *levels,
             const double *psi, Block *states, int keeps, Block *tape, int64_t *marks) {
  Zone zones[MOST_ZONES];
  const Piece *piece = pieces, *before = NULL;
  for (int p = 0; p < count; p++, before = piece, piece += 1 + piece->zones) {
    if (!before || !same_flow(before, piece)) prepare(mesh, piece, levels, psi, zones);
    Block *start = state_at(mesh, states, p), *end = state_at(mesh, states, p + 1);
    if (keeps) marks[p + 1] = record(mesh, zones, piece, start, end, tape + marks[p]) - tape;
    for (int step = 0; !keeps && step < piece->steps; step++)
      whole_step(mesh, zones, piece, step, step ? end : start, end, NULL, NULL);
  }
}

/* Takes rho from the final time to the first. A SENSITIVE build adds dJ/dpsi to by_psi, and
 * computes each piece's stages again unless they were `kept`. The other reads no stages. */
void backward(const Mesh *mesh, int count, const Piece *pieces, const Levels *levels,
              const double *psi, Block *states, int kept, Block *tape, const int64_t *marks,
              Block *rho, double *by_psi) {
  Zone zones[MOST_ZONES];
  const Piece *piece = pieces, *after = NULL;
  for (int p = 1; p < count; p++) piece += 1 + piece->zones;
  for (int p = count - 1; p >= 0; p--) {
    if (!after || !same_flow(piece, after)) {
      prepare(mesh, piece, levels, psi, zones);
      for (int depth = 0; depth <= piece->zones; depth++) set_nearby_pace(mesh, &zones[depth]);
      if (SENSITIVE) memset(mesh->by_flow, 0, mesh->blocks * sizeof(Flow));
    }
    Block *stages = kept ? tape + marks[p] : tape, *top = kept ? tape + marks[p + 1] : tape;
    if (SENSITIVE && !kept) top = record(mesh, zones, piece, state_at(mesh, states, p), NULL, tape);
    for (int step = piece->steps - 1; step >= 0; step--)
      undo_step(mesh, zones, piece, step, rho,
                state_at(mesh, stages, SENSITIVE * step * piece->stage_count), &top);

    const Piece *before = p ? piece - 1 : NULL;
    while (before > pieces && before[-1].zones) before--;
    if (SENSITIVE && !(before && same_flow(before, piece))) pull_back_flow(mesh, piece, by_psi);
    after = piece, piece = before;
  }
}

/* Takes a state through one piece in place: forward, or back unless the build is SENSITIVE. `before`
 * is the piece of the call before, or null if the mesh may have had another flow since. */
void carry(const Mesh *mesh, const Piece *piece, const Piece *before, const Levels *levels,
           const double *psi, Block *state) {
  Zone zones[MOST_ZONES];
  prepare(mesh, piece, levels, before && same_flow(before, piece) ? NULL : psi, zones);
  for (int depth = 0; !SENSITIVE && depth <= piece->zones; depth++) set_nearby_pace(mesh, &zones[depth]);
  for (int step = 0; step < piece->steps; step++) {
    if (SENSITIVE) whole_step(mesh, zones, piece, step, state, state, NULL, NULL);
    else undo_step(mesh, zones, piece, piece->steps - 1 - step, state, state, &state);
  }
}
