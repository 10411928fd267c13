/* Random walks backward in time: dx = -curl psi dt + sqrt(2 D) dW, for a cubic psi on straight
 * triangles. Advection and diffusion take turns, as in Strang's splitting, and all walkers take the
 * same turns. A walker only ever moves from cell to cell, so it cannot jump a thin wall.
 * With DEPTH, a walker has a height too, and the velocity is that of layered_flow.py.
 * walker.py defines DEPTH, and repeats the structures. */

#include <math.h>
#include <stdint.h>

typedef double pair __attribute__((vector_size(16), aligned(8)));
#if DEPTH
typedef double Velocity __attribute__((vector_size(32))); /* in x, y and the height */
typedef float eight __attribute__((vector_size(32), aligned(4)));
typedef struct { eight low, high; } Terms;
#else
typedef pair Velocity;
#endif

#define WALL -1 /* as a neighbour. An opening is -2 less the number of its edge. */
#define ON_EDGE 1e-10
#define BLOCK 128
#define NORMALS 4096
#define MOST_CROSSINGS 10000
#define MOST_HALVINGS 10
#define INLINE static inline __attribute__((always_inline))

typedef struct {
  pair origin, slopes[3]; /* corner 0, and the gradients of the barycentric coordinates */
  int32_t nodes[10];      /* corner k; a third of the way from k to k + 1 and to k + 2; the centre */
  int32_t neighbours[3];  /* across the edge opposite each corner */
  int32_t is_shut;        /* a bit for each edge that nothing diffuses across, and one for within */
  int32_t vertices[4];    /* and a spare */
} Cell;

/* psi is a blend of two rows, by `late` at the turn's later end and by `early` at its earlier. */
typedef struct { int64_t rows[2]; double late, early, duration; } Turn;

/* `owed` is the variance of the half turn of diffusion that it has yet to take. `noise` is what its
 * kicks have changed the guide's dye by, to first order. */
typedef struct {
  pair x;
#if DEPTH
  double height; /* from 0 in the middle plane to 1 at a plate */
#endif
  double owed, noise;
  int32_t cell, start, exit, number;
} Walker;

typedef struct {
  const Cell *cells;
  const void *rows; /* psi by node, or with DEPTH the terms by cell and polynomial of the height */
  const double *normals;
  const Turn *turns; /* from the last in time to the first */
  const float *guide; /* by time, vertex and height, as in guide.py; or null */
  const double *places; /* by turn: where it begins among those times */
  int64_t guide_size, heights; /* at one time, and at one vertex */
  int64_t row_size, layers;
  int64_t count, again; /* After all turns, they go on from `again`, unless that is -1. */
  int64_t most_turns;
  double diffusivity, tolerance, half_depth;
} Flow;

typedef enum { LOOK, CARRY, DIFFUSE } Move;

INLINE double dot(pair a, pair b) { return a[0] * b[0] + a[1] * b[1]; }

INLINE void barycentric(const Cell *cell, pair x, double at[3]) {
  at[1] = dot(cell->slopes[1], x - cell->origin), at[2] = dot(cell->slopes[2], x - cell->origin);
  at[0] = 1 - at[1] - at[2];
}

/* Moves each along a straight line that walls reflect. Only the flow can carry one through an
 * opening. All cross one edge at a time, since a loop for each would leave the core waiting. */
static void glide(const Cell *cells, int count, Walker *walkers, pair *targets, Move move) {
  int moving[BLOCK];
  for (int w = 0; w < count; w++) moving[w] = w;
  for (int busy = count, left = MOST_CROSSINGS; busy && left; left--) {
    int kept = 0;
    for (int m = 0; m < busy; m++) {
      const int w = moving[m];
      Walker *walker = &walkers[w];
      const Cell *cell = &cells[walker->cell];
      double from[3], to[3], shares[3];
      barycentric(cell, walker->x, from), barycentric(cell, targets[w], to);
      /* Of the way, where it crosses each edge outward. It is over 1 for an edge that it keeps to. */
      for (int k = 0; k < 3; k++) {
        const double ahead = fmax(from[k], 0) + ON_EDGE;
        shares[k] = ahead / fmax(ahead - to[k] - ON_EDGE, ON_EDGE / 2);
      }
      const double first = fmin(shares[0], fmin(shares[1], shares[2]));
      const int side = (first != shares[0]) << (first != shares[1]), next = cell->neighbours[side];
      int goes_on = first < 1;
      const int is_barred = (next < 0) | (move == DIFFUSE ? cell->is_shut >> side & 1 : 0);
      if (__builtin_expect(goes_on & is_barred, 0)) {
        const pair normal = cell->slopes[side];
        walker->x += first * (targets[w] - walker->x);
        if (next < WALL && move == CARRY) walker->exit = -2 - next, targets[w] = walker->x, goes_on = 0;
        else targets[w] -= 2 * to[side] / dot(normal, normal) * normal;
      } else {
        walker->cell += goes_on * (next - walker->cell);
      }
      moving[kept] = w, kept += goes_on;
    }
    busy = kept;
  }
  for (int w = 0; w < count; w++) walkers[w].x = targets[w];
}

#if DEPTH
/* The middle plane and the plate reflect. */
INLINE double reflected(double height) { return fabs(height - 2 * rint(height / 2)); }

INLINE Velocity velocity(const Flow *flow, const Turn *turn, const Walker *walker, double blend) {
  const Terms *own = (const Terms *)flow->rows + walker->cell * flow->layers;
  const Terms *first = own + turn->rows[0] * flow->row_size;
  const Terms *second = own + turn->rows[1] * flow->row_size;
  const float s = 2 * walker->height * walker->height - 1, share = blend;
  eight low = {0}, high = {0};
  float chebyshev = 1, before = s;
  for (int k = 0; k < flow->layers; k++) {
    low += chebyshev * (first[k].low + share * (second[k].low - first[k].low));
    high += chebyshev * (first[k].high + share * (second[k].high - first[k].high));
    const float next = 2 * s * chebyshev - before;
    before = chebyshev, chebyshev = next;
  }
  double at[3];
  barycentric(&flow->cells[walker->cell], walker->x, at);
  const float a = at[1], b = at[2];
  return (Velocity){low[0] + a * (low[2] + a * low[6] + b * high[0]) + b * (low[4] + b * high[2]),
                    low[1] + a * (low[3] + a * low[7] + b * high[1]) + b * (low[5] + b * high[3]),
                    walker->height * (high[4] + a * high[5] + b * high[6])};
}

INLINE double squared(const Flow *flow, Velocity way) {
  const double z = flow->half_depth * way[2];
  return way[0] * way[0] + way[1] * way[1] + z * z;
}
#else
INLINE Velocity velocity(const Flow *flow, const Turn *turn, const Walker *walker, double blend) {
  const Cell *cell = &flow->cells[walker->cell];
  const double *a = (const double *)flow->rows + turn->rows[0] * flow->row_size;
  const double *b = (const double *)flow->rows + turn->rows[1] * flow->row_size;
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

INLINE double squared(const Flow *flow, Velocity way) { return dot(way, way); }
#endif

/* One step of the classical Runge-Kutta method, or two of half the length where a path bends. */
static void carry(const Flow *flow, const Turn *turn, int count, Walker *walkers, double late,
                  double early, double dt, int halvings) {
  const double middle = (late + early) / 2, blends[4] = {late, middle, middle, early};
  Walker scouts[BLOCK], hard[BLOCK];
  Velocity k[4][BLOCK];
  pair targets[BLOCK];
  for (int w = 0; w < count; w++) scouts[w] = walkers[w];
  for (int stage = 0; stage < 4; stage++) {
    for (int w = 0; w < count; w++) {
      k[stage][w] = velocity(flow, turn, &scouts[w], blends[stage]);
      const Velocity slope =
          stage < 3 ? k[stage][w] : (k[0][w] + 2 * (k[1][w] + k[2][w]) + k[3][w]) / 6;
      const double reach = stage < 2 ? dt / 2 : dt;
      targets[w] = walkers[w].x - reach * (pair){slope[0], slope[1]};
#if DEPTH
      scouts[w].height = reflected(walkers[w].height - reach * slope[2]);
#endif
    }
    glide(flow->cells, count, scouts, targets, stage < 3 ? LOOK : CARRY);
  }
  int places[BLOCK], again = 0;
  for (int w = 0; w < count; w++) {
    const Velocity bend = dt * (k[0][w] - k[1][w] - k[2][w] + k[3][w]);
    if (squared(flow, bend) <= flow->tolerance * flow->tolerance || halvings == MOST_HALVINGS)
      walkers[w] = scouts[w];
    else places[again] = w, hard[again++] = walkers[w];
  }
  for (int half = 0; half < 2 && again; half++) {
    carry(flow, turn, again, hard, half ? middle : late, half ? early : middle, dt / 2, halvings + 1);
    int kept = 0;
    for (int h = 0; h < again; h++) {
      walkers[places[h]] = hard[h];
      if (hard[h].exit < 0) places[kept] = places[h], hard[kept++] = hard[h];
    }
    again = kept;
  }
}

/* The change of the guide's dye along a kick, and a rise in the height. */
INLINE double along_guide(const Flow *flow, double place, const Walker *walker, pair kick, double rise) {
  const Cell *cell = &flow->cells[walker->cell];
  const float *early = flow->guide + (int64_t)place * flow->guide_size;
  const float *late = flow->guide + (int64_t)ceil(place) * flow->guide_size;
  const double share = place - floor(place);
  double change = 0;
  for (int k = 0; k < 3; k++) {
#if DEPTH
    const double level = fmin(walker->height, 1 - ON_EDGE) * (flow->heights - 1);
    const int64_t n = cell->vertices[k] * flow->heights + (int64_t)level;
    const double below = early[n] + share * (late[n] - early[n]);
    const double step = early[n + 1] + share * (late[n + 1] - early[n + 1]) - below;
    change += (below + (level - floor(level)) * step) * dot(cell->slopes[k], kick) +
              step * (flow->heights - 1) * rise / 3;
#else
    const int64_t n = cell->vertices[k];
    change += (early[n] + share * (late[n] - early[n])) * dot(cell->slopes[k], kick);
#endif
  }
  return change;
}

/* Each has `more` to spread by, beyond what it is owed. The random bits are those of SplitMix64. */
static void diffuse(const Flow *flow, int count, Walker *walkers, double more, double place,
                    uint64_t *state) {
  pair targets[BLOCK];
  for (int w = 0; w < count; w++) {
    uint64_t bits = *state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    bits ^= bits >> 31;
    const int diffuses = !(flow->cells[walkers[w].cell].is_shut >> 3);
    const double spread = diffuses * sqrt(walkers[w].owed + more);
    const pair kick = spread * (pair){flow->normals[bits % NORMALS], flow->normals[(bits >> 32) % NORMALS]};
    const double rise = DEPTH ? spread * flow->normals[(bits >> 48) % NORMALS] / flow->half_depth : 0;
    if (flow->guide) walkers[w].noise += along_guide(flow, place, &walkers[w], kick, rise);
    targets[w] = walkers[w].x + kick;
#if DEPTH
    walkers[w].height = reflected(walkers[w].height + rise);
#endif
    walkers[w].owed = more;
  }
  glide(flow->cells, count, walkers, targets, DIFFUSE);
}

INLINE int in_block(int64_t left) { return left < BLOCK ? left : BLOCK; }

/* Takes the walkers, which come in the order of their starts, to an opening or to the first time.
 * They end in another order. Returns how many turns they took in all. */
int64_t walk(const Flow *flow, int64_t count, Walker *walkers, uint64_t seed) {
  for (int64_t w = 0; w < count; w++) { /* One at a curved wall may lie just outside its cell. */
    pair start = walkers[w].x;
    walkers[w].x = flow->cells[walkers[w].cell].origin, walkers[w].exit = -1;
    glide(flow->cells, 1, &walkers[w], &start, LOOK);
  }
  int64_t done = 0, begun = 0, taken = 0; /* Those between the first two are on their way. */
  for (int64_t n = 0, t = 0; done < count && n < flow->most_turns; n++, t++) {
    if (t == flow->count && (t = flow->again) < 0) break;
    const Turn *turn = &flow->turns[t];
    while (begun < count && walkers[begun].start <= n) begun++;
    for (int64_t w = done; w < begun; w += BLOCK) {
      diffuse(flow, in_block(begun - w), walkers + w, flow->diffusivity * turn->duration,
              flow->places[t], &seed);
      carry(flow, turn, in_block(begun - w), walkers + w, turn->late, turn->early, turn->duration, 0);
    }
    taken += begun - done;
    for (int64_t w = done; w < begun; w++)
      if (walkers[w].exit >= 0) {
        const Walker gone = walkers[w];
        walkers[w] = walkers[done], walkers[done++] = gone;
      }
  }
  for (int64_t w = done; w < begun; w += BLOCK) diffuse(flow, in_block(begun - w), walkers + w, 0, 0, &seed);
  return taken;
}
