/* The forward solve and its adjoint, piece by piece. Levels are indexed by row and block, and psi
 * and by_psi by row and node. `count` leaves out the pieces of the zones. */

static void prepare(const Mesh *mesh, const Piece *piece, const Levels *levels, const double *psi,
                    Zone *zones) {
  compose_flow(mesh, piece, psi, mesh->flow);
  for (int depth = 0; depth <= piece->zones; depth++) {
    zones[depth] = zone_of(mesh, depth, levels + piece[depth].row * mesh->blocks);
    if (depth && !piece[depth].is_shared) zones[depth].halo = NULL;
    /* A zone's blocks read their neighbours, which it never writes. */
    if (depth) memset(zones[depth].work, 0, 3 * mesh->blocks_with_halo * sizeof(Block));
  }
}

/* Fills states 1 to `count` from state 0. */
void forward(const Mesh *mesh, int count, const Piece *pieces, const Levels *levels,
             const double *psi, Block *states) {
  Zone zones[MOST_ZONES];
  const Piece *piece = pieces, *before = NULL;
  for (int p = 0; p < count; p++, before = piece, piece += 1 + piece->zones) {
    if (!before || !same_flow(before, piece)) prepare(mesh, piece, levels, psi, zones);
    Block *end = state_at(mesh, states, p + 1);
    for (int step = 0; step < piece->steps; step++)
      whole_step(mesh, zones, piece, step, step ? end : state_at(mesh, states, p), end, NULL, NULL);
  }
}

/* Computes a piece's stages again: the whole mesh's first on the tape, and then its zones'. */
static Block *record(const Mesh *mesh, const Zone *zones, const Piece *piece, const Block *start,
                     Block *tape) {
  Block *top = state_at(mesh, tape, piece->steps * piece->stage_count);
  memcpy(tape, start, mesh->blocks * sizeof(Block));
  for (int step = 0; step < piece->steps; step++) {
    Block *base = state_at(mesh, tape, step * piece->stage_count);
    Block *end = step < piece->steps - 1 ? state_at(mesh, base, piece->stage_count) : NULL;
    whole_step(mesh, zones, piece, step, base, end, base, &top);
  }
  return top;
}

/* Takes rho from the final time to the first. A SENSITIVE build adds dJ/dpsi to by_psi, and the
 * other reads neither that, nor the states, nor the tape. */
void backward(const Mesh *mesh, int count, const Piece *pieces, const Levels *levels,
              const double *psi, Block *states, Block *tape, Block *rho, double *by_psi) {
  Zone zones[MOST_ZONES];
  const Piece *piece = pieces, *after = NULL;
  for (int p = 1; p < count; p++) piece += 1 + piece->zones;
  for (int p = count - 1; p >= 0; p--) {
    if (!after || !same_flow(piece, after)) {
      prepare(mesh, piece, levels, psi, zones);
      for (int depth = 0; depth <= piece->zones; depth++) set_nearby_pace(mesh, &zones[depth]);
      if (SENSITIVE) memset(mesh->by_flow, 0, mesh->blocks * sizeof(Flow));
    }
    Block *top = SENSITIVE ? record(mesh, zones, piece, state_at(mesh, states, p), tape) : tape;
    for (int step = piece->steps - 1; step >= 0; step--)
      undo_step(mesh, zones, piece, step, rho,
                state_at(mesh, tape, SENSITIVE * step * piece->stage_count), &top);

    const Piece *before = p ? piece - 1 : NULL;
    while (before > pieces && before[-1].zones) before--;
    if (SENSITIVE && !(before && same_flow(before, piece))) pull_back_flow(mesh, piece, by_psi);
    after = piece, piece = before;
  }
}
