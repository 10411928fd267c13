/* The forward solve and its adjoint, piece by piece, from the stages of upwind.c. */

/* Steps from `start` to `end`. A step has at least two stages, so none reads what it writes. */
static void advance(const Mesh *mesh, const Piece *piece, const Levels *levels, Block *start,
                    Block *end) {
  const int count = piece->stage_count;
  for (int step = 0; step < piece->steps; step++) {
    Block *base = step ? end : start;
    SWEEP(mesh, count, k, band) {
      Block *current = k ? state_at(mesh, mesh->work, (k - 1) % 2) : base;
      Block *next = k < count - 1 ? state_at(mesh, mesh->work, k % 2) : end;
      forward_stage(mesh, piece, levels, step * count + k, band, base, current, next, k < 2);
    }
  }
}

/* The adjoint of advance: computes the stages again onto the tape, then takes rho back in place. */
static void retreat(const Mesh *mesh, const Piece *piece, const Levels *levels, const Block *start,
                    Block *tape, Block *rho) {
  const int count = piece->stage_count;
  memcpy(tape, start, mesh->blocks * sizeof(Block));
  for (int step = 0; step < piece->steps; step++) {
    Block *base = state_at(mesh, tape, step * count);
    SWEEP(mesh, count - (step == piece->steps - 1), k, band)
      forward_stage(mesh, piece, levels, step * count + k, band, base, state_at(mesh, base, k),
                    state_at(mesh, base, k + 1), 1);
  }

  for (int last = piece->steps * count - 1; last > 0; last -= count) {
    const Weights w = stage_weights(piece, last);
    for (int b = 0; b < mesh->blocks; b++) EACH(i, 0, NODES) {
      store(&mesh->work[b], i, w.slopes[0] * rho[b].slot[i]);
      if (w.base != 1) rho[b].slot[i] *= w.base;
    }
    SWEEP(mesh, count, k, band)
      adjoint_stage(mesh, piece, levels, last - k, band, state_at(mesh, tape, last - k), rho,
                    state_at(mesh, mesh->work, k % 2), state_at(mesh, mesh->work, (k + 1) % 2));
  }
}

/* ---- Entry points. Levels are indexed by row and block, psi and by_psi by row and node. ---- */

/* Fills states 1 to `count` from state 0. */
void forward(const Mesh *mesh, int count, const Piece *pieces, const Levels *all_levels,
             const double *psi, Block *states) {
  for (int p = 0; p < count; p++) {
    const Levels *levels = all_levels + pieces[p].row * mesh->blocks;
    if (p == 0 || !same_flow(&pieces[p - 1], &pieces[p])) {
      compose_flow(mesh, &pieces[p], psi, mesh->flow);
      set_own_pace(mesh, levels);
    }
    advance(mesh, &pieces[p], levels, state_at(mesh, states, p), state_at(mesh, states, p + 1));
  }
}

/* Takes rho from the final time to the first, and adds dJ/dpsi to by_psi. */
void backward(const Mesh *mesh, int count, const Piece *pieces, const Levels *all_levels,
              const double *psi, Block *states, Block *tape, Block *rho, double *by_psi) {
  for (int p = count - 1; p >= 0; p--) {
    const Levels *levels = all_levels + pieces[p].row * mesh->blocks;
    if (p == count - 1 || !same_flow(&pieces[p], &pieces[p + 1])) {
      compose_flow(mesh, &pieces[p], psi, mesh->flow);
      set_own_pace(mesh, levels);
      set_nearby_pace(mesh, levels);
      memset(mesh->by_flow, 0, mesh->blocks * sizeof(Flow));
    }
    retreat(mesh, &pieces[p], levels, state_at(mesh, states, p), tape, rho);
    if (p == 0 || !same_flow(&pieces[p - 1], &pieces[p])) pull_back_flow(mesh, &pieces[p], by_psi);
  }
}
