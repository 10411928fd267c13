/* Random walks backward in time: dx = -curl psi dt + sqrt(2 D) dW, for a cubic psi on straight
 * triangles. Advection and diffusion take turns, as in Strang's splitting, and all walkers take the
 * same turns. A walker only ever moves from cell to cell, so it cannot jump a thin wall.
 * walker.py repeats the structures. */

#include <math.h>
#include <stdint.h>

typedef double pair __attribute__((vector_size(16), aligned(8)));

#define WALL -1 /* as a neighbour. An opening is -2 less the number of its edge. */
#define NORMALS 4096
#define MOST_CROSSINGS 100000
#define MOST_HALVINGS 10
#define INLINE static inline __attribute__((always_inline))

typedef struct {
  pair origin, slopes[3]; /* corner 0, and the gradients of the barycentric coordinates */
  int32_t nodes[10];      /* corner k; a third of the way from k to k + 1 and to k + 2; the centre */
  int32_t neighbours[3];  /* across the edge opposite each corner */
  int32_t is_still;       /* Nothing diffuses here. */
} Cell;

/* psi is a blend of two rows, by `late` at the turn's later end and by `early` at its earlier. */
typedef struct { int64_t rows[2]; double late, early, duration; } Turn;

typedef struct { pair x; int32_t cell, start, exit, unused; } Walker;

typedef struct {
  const Cell *cells;
  const double *psi, *normals;
  const Turn *turns; /* from the last in time to the first */
  int64_t nodes, count, again; /* After all turns, they go on from `again`, unless that is -1. */
  int64_t most_turns;
  double diffusivity, tolerance;
} Flow;

typedef enum { LOOK, CARRY, DIFFUSE } Move;

INLINE double dot(pair a, pair b) { return a[0] * b[0] + a[1] * b[1]; }

INLINE void barycentric(const Cell *cell, pair x, double at[3]) {
  at[1] = dot(cell->slopes[1], x - cell->origin), at[2] = dot(cell->slopes[2], x - cell->origin);
  at[0] = 1 - at[1] - at[2];
}

/* Moves along a straight line that walls reflect. Only the flow can carry it through an opening. */
INLINE void glide(const Cell *cells, Walker *walker, pair target, Move move) {
  for (int left = MOST_CROSSINGS; left; left--) {
    const Cell *cell = &cells[walker->cell];
    double from[3], to[3], first = 2;
    barycentric(cell, target, to);
    if (to[0] >= -1e-10 && to[1] >= -1e-10 && to[2] >= -1e-10) {
      walker->x = target;
      return;
    }
    barycentric(cell, walker->x, from);
    int side = 0;
    for (int k = 0; k < 3; k++) {
      const double ahead = from[k] > 0 ? from[k] : 0;
      const double share = to[k] < -1e-10 ? ahead / (ahead - to[k]) : 2;
      side = share < first ? k : side, first = share < first ? share : first;
    }
    walker->x += first * (target - walker->x);
    const int next = cell->neighbours[side];
    if (next >= 0 && !(move == DIFFUSE && cells[next].is_still)) {
      walker->cell = next;
    } else if (next < WALL && move == CARRY) {
      walker->exit = -2 - next;
      return;
    } else {
      const pair normal = cell->slopes[side];
      target -= 2 * to[side] / dot(normal, normal) * normal;
    }
  }
}

INLINE pair velocity(const Flow *flow, const Turn *turn, const Walker *walker, double blend) {
  const Cell *cell = &flow->cells[walker->cell];
  const double *a = flow->psi + turn->rows[0] * flow->nodes;
  const double *b = flow->psi + turn->rows[1] * flow->nodes;
  double psi[10], at[3], by[3] = {0};
  for (int n = 0; n < 10; n++) psi[n] = a[cell->nodes[n]];
  for (int n = 0; a != b && n < 10; n++) psi[n] += blend * (b[cell->nodes[n]] - psi[n]);
  barycentric(cell, walker->x, at);
  _Pragma("GCC unroll 3") for (int k = 0; k < 3; k++) {
    const int i = (k + 1) % 3, j = (k + 2) % 3;
    const double own = at[k], across = 4.5 * own * (3 * own - 1);
    by[k] += psi[k] * ((13.5 * own - 9) * own + 1) + 27 * psi[9] * at[i] * at[j] +
             (27 * own - 4.5) * (psi[3 + 2 * k] * at[i] + psi[4 + 2 * k] * at[j]);
    by[i] += across * psi[3 + 2 * k], by[j] += across * psi[4 + 2 * k];
  }
  const pair slope = (by[1] - by[0]) * cell->slopes[1] + (by[2] - by[0]) * cell->slopes[2];
  return (pair){slope[1], -slope[0]};
}

/* One step of the classical Runge-Kutta method, or two of half the length where the path bends. */
static void carry(const Flow *flow, const Turn *turn, Walker *walker, double late, double early,
                  double dt, int halvings) {
  const double middle = (late + early) / 2;
  const pair x = walker->x, k1 = velocity(flow, turn, walker, late);
  Walker scout = *walker;
  glide(flow->cells, &scout, x - dt / 2 * k1, LOOK);
  const pair k2 = velocity(flow, turn, &scout, middle);
  glide(flow->cells, &scout, x - dt / 2 * k2, LOOK);
  const pair k3 = velocity(flow, turn, &scout, middle);
  glide(flow->cells, &scout, x - dt * k3, LOOK);
  const pair k4 = velocity(flow, turn, &scout, early), bend = dt * (k1 - k2 - k3 + k4);
  if (dot(bend, bend) > flow->tolerance * flow->tolerance && halvings < MOST_HALVINGS) {
    carry(flow, turn, walker, late, middle, dt / 2, halvings + 1);
    if (walker->exit < 0) carry(flow, turn, walker, middle, early, dt / 2, halvings + 1);
    return;
  }
  glide(flow->cells, &scout, x - dt / 6 * (k1 + 2 * (k2 + k3) + k4), CARRY);
  *walker = scout;
}

/* The random bits are those of the generator SplitMix64. */
INLINE void diffuse(const Flow *flow, Walker *walker, double spread, uint64_t *state) {
  uint64_t bits = *state += 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  bits ^= bits >> 31;
  const pair kick = {flow->normals[bits % NORMALS], flow->normals[(bits >> 32) % NORMALS]};
  if (!flow->cells[walker->cell].is_still)
    glide(flow->cells, walker, walker->x + spread * kick, DIFFUSE);
}

/* Takes the walkers, which come in the order of their starts, to an opening or to the first time.
 * `active` is room for their numbers. Returns how many turns they took in all. */
int64_t walk(const Flow *flow, int64_t count, Walker *walkers, int32_t *active, uint64_t seed) {
  for (int64_t w = 0; w < count; w++) { /* One at a curved wall may lie just outside its cell. */
    const Cell *cell = &flow->cells[walkers[w].cell];
    const pair start = walkers[w].x;
    walkers[w].x = cell->origin, walkers[w].exit = -1;
    glide(flow->cells, &walkers[w], start, LOOK);
  }
  int64_t begun = 0, busy = 0, taken = 0;
  double owed = 0;
  for (int64_t n = 0, t = 0; (busy || begun < count) && n < flow->most_turns; n++, t++) {
    if (t == flow->count && (t = flow->again) < 0) break;
    const Turn *turn = &flow->turns[t];
    const double half = flow->diffusivity * turn->duration;
    const double spreads[2] = {sqrt(half + owed), sqrt(half)};
    const int64_t earlier = busy;
    while (begun < count && walkers[begun].start <= n) active[busy++] = begun++;
    int64_t kept = 0;
    for (int64_t a = 0; a < busy; a++) {
      Walker *walker = &walkers[active[a]];
      diffuse(flow, walker, spreads[a >= earlier], &seed);
      carry(flow, turn, walker, turn->late, turn->early, turn->duration, 0);
      if (walker->exit < 0) active[kept++] = active[a];
    }
    taken += busy, busy = kept, owed = half;
  }
  for (int64_t a = 0; a < busy; a++) diffuse(flow, &walkers[active[a]], sqrt(owed), &seed);
  return taken;
}
