/* One step and its adjoint, from the stages of upwind.c. ../stepping/zones.py says what a zone is.
 *
 * A piece is followed by that of the next zone, and so is a Zone. Only a zone of shorter steps has
 * a drift, which moves the cells outside it.
 */

#define BORDERING(zone, b) \
  for (int n_ = 0, b; n_ < (zone)->bordering_count && (b = (zone)->bordering[n_], 1); n_++)
#define SLOTS(i) EACH(i, 0, NODES + 1)

INLINE mask lies_outside(const Zone *zone, int b) {
  vec levels = {0};
  EACH(lane, 0, LANES) levels[lane] = zone->levels[b].lane[lane];
  return levels <= BESIDE;
}

/* How much of a step's drift the input of stage k has. k may be the number of stages. */
INLINE real drifted(const Piece *piece, int k) { return k ? piece->stages[k - 1].slopes[SLOWEST] : 0; }

static void push(const Zone *zone, const Block *state, Block **tape) {
  if (tape) LISTED(zone, b) *(*tape)++ = state[b];
}

static void take_substeps(const Mesh *, const Zone *, const Piece *, const Block *, Block *, Block **);

/* A step of a zone of shorter steps, on zone->own. It adds its last input to zone->mean. */
static void substep(const Mesh *mesh, const Zone *zone, const Piece *piece, Block **tape) {
  const int count = piece->stage_count;
  for (int k = 0; k < count; k++) {
    Block *current = k ? state_at(mesh, zone->work, (k - 1) % 2) : zone->own;
    Block *next = k < count - 1 ? state_at(mesh, zone->work, k % 2) : zone->own;
    if (k == count - 1) {
      if (piece->zones) take_substeps(mesh, zone + 1, piece + 1, zone->own, current, tape);
      LISTED(zone, b) SLOTS(i) zone->mean[b].slot[i] += current[b].slot[i];
    }
    push(zone, current, tape);
    const Weights w = stage_weights(piece, k);
    forward_stage(mesh, zone, &w, 0, zone->own, current, next, k < 2);
    const real share = drifted(piece, k + 1);
    if (share) BORDERING(zone, b) {
      const mask outside = lies_outside(zone, b);
      SLOTS(i) {
        const vec moved = zone->own[b].slot[i] + share * zone->drift[b].slot[i];
        next[b].slot[i] = (vec)(((mask)moved & outside) | ((mask)next[b].slot[i] & ~outside));
      }
    }
  }
}

/* Within the zone, replaces a guess at the `mean` over the step from `base` by its own steps'. */
static void take_substeps(const Mesh *mesh, const Zone *zone, const Piece *piece, const Block *base,
                          Block *mean, Block **tape) {
  const real share = 1.0 / piece->steps;
  LISTED(zone, b) zone->own[b] = base[b], zone->mean[b] = (Block){0};
  BORDERING(zone, b) SLOTS(i) zone->drift[b].slot[i] = 2 * share * (mean[b].slot[i] - base[b].slot[i]);
  for (int step = 0; step < piece->steps; step++) substep(mesh, zone, piece, tape);
  LISTED(zone, b) SLOTS(i) mean[b].slot[i] = share * zone->mean[b].slot[i];
}

/* A step of the whole mesh, from `base` to `end`. It has at least two stages, so none reads what it
 * writes. If `inputs` are given, each stage's stays there, and `base` is the first of them. */
static void whole_step(const Mesh *mesh, const Zone *zone, const Piece *piece, int step, Block *base,
                       Block *end, Block *inputs, Block **tape) {
  const int count = piece->stage_count, last = count - 1;
  Block *states[count + 1];
  Weights w[count];
  for (int k = 0; k < count; k++) {
    states[k] = inputs ? state_at(mesh, inputs, k) : k ? state_at(mesh, zone->work, k % 2) : base;
    w[k] = stage_weights(piece, step * count + k);
  }
  states[count] = end;
  SWEEP(zone, piece->zones || !end ? last : count, k, band)
    forward_stage(mesh, zone, &w[k], band, base, states[k], states[k + 1], inputs || k < 2);
  if (!piece->zones) return;
  take_substeps(mesh, zone + 1, piece + 1, base, states[last], tape);
  for (int band = 0; end && band < BANDS(zone); band++)
    forward_stage(mesh, zone, &w[last], band, base, states[last], end, 0);
}

/* ---- The adjoint. zone->own, drift and mean hold the derivatives in what they held. ---- */

static void undo_substeps(const Mesh *, const Zone *, const Piece *, Block *, Block **);

/* The input of stage k: on the `tape` if no `inputs` are given. */
INLINE const Block *input_of(const Mesh *mesh, const Zone *zone, Block *inputs, int k, Block **tape) {
  return inputs ? state_at(mesh, inputs, k) : (*tape -= SENSITIVE * zone->count);
}

/* rho has gained the derivative in the input of stage k. Summed by parts, that is the drift's. */
static void owe_drift(const Zone *zone, const Piece *piece, int k, const Block *rho) {
  const real share = k ? drifted(piece, k) - drifted(piece, k - 1) : 0;
  if (share) BORDERING(zone, b) SLOTS(i) zone->drift[b].slot[i] += share * rho[b].slot[i];
}

/* Takes rho back over a step, in place. Only a step of the whole mesh has `inputs`. */
static void undo_step(const Mesh *mesh, const Zone *zone, const Piece *piece, int step, Block *rho,
                      Block *inputs, Block **tape) {
  const int count = piece->stage_count, last = count - 1;
  /* w[k + 1] is of stage k. All that reaches the first input is owed to the start. */
  Weights w[count + 1];
  for (int k = 0; k < count; k++) w[k + 1] = stage_weights(piece, step * count + k);
  w[0] = (Weights){.base = 1};
  Block *scaled[2] = {state_at(mesh, zone->work, last % 2), state_at(mesh, zone->work, count % 2)};
  LISTED(zone, b) {
    const vec slope = slope_of(&w[count], zone->levels[b]);
    EACH(i, 0, NODES) {
      store(&scaled[0][b], i, slope * rho[b].slot[i]);
      if (!FROZEN) rho[b].slot[i] *= w[count].base;
    }
  }

  const int has_mean = piece->zones || !inputs;
  if (has_mean) {
    Weights unscaled = {.base = 0};
    for (int level = 0; level < LEVELS; level++) unscaled.slopes[level] = 1;
    Block *by_mean = scaled[1];
    const Block *theta = input_of(mesh, zone, inputs, last, tape);
    owe_drift(zone, piece, count, rho);
    for (int band = 0; band < BANDS(zone); band++)
      adjoint_stage(mesh, zone, &w[count], &unscaled, band, theta, rho, scaled[0], by_mean);
    if (!inputs) LISTED(zone, b) EACH(i, 0, NODES) by_mean[b].slot[i] += zone->mean[b].slot[i];
    if (piece->zones) undo_substeps(mesh, zone + 1, piece + 1, by_mean, tape);
    LISTED(zone, b) {
      const vec slope = slope_of(&w[last], zone->levels[b]);
      EACH(i, 0, NODES) {
        rho[b].slot[i] += by_mean[b].slot[i];
        store(&by_mean[b], i, slope * by_mean[b].slot[i]);
      }
    }
    owe_drift(zone, piece, last, rho);
  }
  SWEEP(zone, count - has_mean, done, band) {
    const int turn = done + has_mean, k = last - turn;
    adjoint_stage(mesh, zone, &w[k + 1], &w[k], band, input_of(mesh, zone, inputs, k, tape), rho,
                  scaled[turn % 2], scaled[(turn + 1) % 2]);
    owe_drift(zone, piece, k, rho);
  }
  if (piece->zones) LISTED(zone + 1, b) EACH(i, 0, NODES) rho[b].slot[i] += zone[1].own[b].slot[i];
}

/* Turns the derivative in the mean into that in its guess, and leaves the base's in zone->own. */
static void undo_substeps(const Mesh *mesh, const Zone *zone, const Piece *piece, Block *by_mean,
                          Block **tape) {
  const real share = 1.0 / piece->steps;
  LISTED(zone, b) {
    EACH(i, 0, NODES) zone->mean[b].slot[i] = share * by_mean[b].slot[i];
    by_mean[b] = zone->own[b] = zone->drift[b] = (Block){0};
  }
  for (int step = 0; step < piece->steps; step++) undo_step(mesh, zone, piece, 0, zone->own, NULL, tape);
  BORDERING(zone, b) {
    const mask outside = lies_outside(zone, b);
    EACH(i, 0, NODES) {
      by_mean[b].slot[i] = (vec)((mask)(2 * share * zone->drift[b].slot[i]) & outside);
      zone->own[b].slot[i] -= by_mean[b].slot[i];
    }
  }
}
