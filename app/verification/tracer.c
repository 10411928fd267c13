/* Follows points backward along dx/dt = curl psi, for a cubic psi on quadratic triangles that is
 * linear in time over one interval. located_mesh.py repeats the structures for ctypes. */
#include <math.h>
#include <stdint.h>

typedef double pair __attribute__((vector_size(16), aligned(8)));

typedef struct {
  pair origin, inverse[2]; /* of the straight triangle; the columns of its inverse map */
  pair shape[5];           /* x - origin in the monomials a, b, aa, ab, bb of the reference point */
  int32_t neighbours[3];   /* across the edge opposite each corner, or -1 at the wall */
  int32_t curved;
} Cell;

/* The curl on the reference triangle in the monomials 1, a, b, aa, ab, bb, at both stored times. */
typedef struct { pair curl[2][6]; } Flow;

typedef struct {
  const Cell *cells;
  const int32_t *buckets; /* a cell near each square of a grid */
  const int32_t *block_starts, *block_cells; /* all cells that reach into each block of squares */
  int64_t columns, rows;
  double left, bottom, per_length;
} Mesh;

#define BUCKETS_ALONG_BLOCK 4
#define LONGEST_WALK 64
#define INLINE static inline __attribute__((always_inline))

INLINE pair position(const Cell *cell, pair at) {
  const double a = at[0], b = at[1];
  const pair *s = cell->shape;
  return cell->origin + a * (s[0] + a * s[2] + b * s[3]) + b * (s[1] + b * s[4]);
}

/* The columns of the derivative of `position`, and its determinant. */
INLINE double derivative(const Cell *cell, pair at, pair d[2]) {
  const pair *s = cell->shape;
  d[0] = s[0] + 2 * at[0] * s[2] + at[1] * s[3];
  d[1] = s[1] + at[0] * s[3] + 2 * at[1] * s[4];
  return d[0][0] * d[1][1] - d[0][1] * d[1][0];
}

/* Moves a point back towards its triangle if it lies more than `slack` outside, and says if so. */
INLINE int pull_in(pair *at, double slack) {
  if (fmin(fmin((*at)[0], (*at)[1]), 1 - (*at)[0] - (*at)[1]) >= -slack) return 0;
  *at = (pair){fmax((*at)[0], 0), fmax((*at)[1], 0)};
  *at /= fmax((*at)[0] + (*at)[1], 1);
  return 1;
}

INLINE pair in_straight_triangle(const Cell *cell, pair x) {
  const pair offset = x - cell->origin;
  return offset[0] * cell->inverse[0] + offset[1] * cell->inverse[1];
}

/* From x in the straight triangle to x in the curved one. */
INLINE pair corrected(const Cell *cell, pair x, pair at) {
  for (int newton = 0; cell->curved && newton < 3; newton++) {
    /* Far outside its cell the map may fold over. */
    for (int k = 0; k < 2; k++) at[k] = fmin(fmax(at[k], -0.5), 1.5);
    pair d[2];
    const double determinant = derivative(cell, at, d);
    const pair miss = x - position(cell, at);
    at += (pair){miss[0] * d[1][1] - miss[1] * d[1][0], miss[1] * d[0][0] - miss[0] * d[0][1]} /
          determinant;
  }
  return at;
}

/* The square of the distance from x to the cell, roughly. */
INLINE double gap(const Cell *cell, pair x, pair at) {
  pull_in(&at, 0);
  const pair miss = x - position(cell, at);
  return miss[0] * miss[0] + miss[1] * miss[1];
}

/* A wall that ends the walk may only stand in its way, as a hole does. So try the whole block. */
static int nearest_in_block(const Mesh *mesh, int64_t block, pair x, int best, pair *at) {
  double least = gap(&mesh->cells[best], x, *at);
  for (int entry = mesh->block_starts[block]; entry < mesh->block_starts[block + 1]; entry++) {
    const Cell *cell = &mesh->cells[mesh->block_cells[entry]];
    const pair there = corrected(cell, x, in_straight_triangle(cell, x));
    const double distance = gap(cell, x, there);
    if (distance < least) least = distance, best = mesh->block_cells[entry], *at = there;
  }
  return best;
}

/* The cell of x, and x in its reference triangle. Past the wall it is a cell at the wall. */
INLINE int locate(const Mesh *mesh, pair x, pair *at) {
  const int64_t column = fmin(fmax((x[0] - mesh->left) * mesh->per_length, 0), mesh->columns - 1);
  const int64_t row = fmin(fmax((x[1] - mesh->bottom) * mesh->per_length, 0), mesh->rows - 1);
  int c = mesh->buckets[row * mesh->columns + column];
  /* Round a hole the walk can go in circles. */
  for (int left = LONGEST_WALK;; left--) {
    const Cell *cell = &mesh->cells[c];
    *at = in_straight_triangle(cell, x);
    const double weights[3] = {1 - (*at)[0] - (*at)[1], (*at)[0], (*at)[1]};
    double least = -1e-12;
    if (fmin(weights[0], fmin(weights[1], weights[2])) >= least || !left) break;
    const int before = c;
    for (int k = 0; k < 3; k++)
      if (weights[k] < least && cell->neighbours[k] >= 0) least = weights[k], c = cell->neighbours[k];
    if (c == before) break;
  }

  pair within = *at = corrected(&mesh->cells[c], x, *at);
  if (!pull_in(&within, 1e-9)) return c;
  const int64_t block = row / BUCKETS_ALONG_BLOCK * (mesh->columns / BUCKETS_ALONG_BLOCK) +
                        column / BUCKETS_ALONG_BLOCK;
  return nearest_in_block(mesh, block, x, c, at);
}

/* `blend` is 0 at the start of the interval and 1 at its end. A point past the wall gets the
 * velocity of the cubic that goes on there, and then moves onto the wall: left outside, it could
 * run off to infinity. */
INLINE pair velocity(const Mesh *mesh, const Flow *flows, pair *x, double blend) {
  pair at, ends[2], d[2];
  const int c = locate(mesh, *x, &at);
  pair within = at;
  if (pull_in(&within, 1e-9)) {
    *x = position(&mesh->cells[c], within);
    pull_in(&at, 0.5);
  }
  const double a = at[0], b = at[1];
  for (int end = 0; end < 2; end++) {
    const pair *m = flows[c].curl[end];
    ends[end] = m[0] + a * (m[1] + a * m[3] + b * m[4]) + b * (m[2] + b * m[5]);
  }
  const pair curl = ends[0] + blend * (ends[1] - ends[0]);
  const double determinant = derivative(&mesh->cells[c], at, d);
  return (curl[0] * d[0] + curl[1] * d[1]) * (1 / determinant);
}

/* Points advance side by side, since the work on one is a chain that would leave the core idle. */
#define WIDTH 16

/* Takes the points from the end of the interval to its start, by the classical Runge-Kutta method.
 * Each point has steps of its own, which keep the error of the embedded third-order method below
 * `tolerance`, and span no more than the share `longest` of the interval. `slopes` holds the
 * points' velocities, which it finds first unless `known`. */
void step_back(const Mesh *mesh, const Flow *flows, double duration, double longest,
               double tolerance, int known, int64_t count, pair *points, pair *slopes) {
  for (int64_t p = 0; !known && p < count; p++) slopes[p] = velocity(mesh, flows, &points[p], 1);

  struct { int64_t p; double blend, length; pair k[5], end; } lanes[WIDTH], *lane;
  int busy = 0;
  for (int64_t next = 0; next < count || busy;) {
    for (; busy < WIDTH && next < count; busy++)
      lanes[busy].p = next++, lanes[busy].blend = 1, lanes[busy].length = longest;

    for (lane = lanes; lane < lanes + busy; lane++) lane->k[0] = slopes[lane->p];
    for (int stage = 1; stage < 5; stage++)
      for (lane = lanes; lane < lanes + busy; lane++) {
        const pair *k = lane->k;
        const double reach = stage < 3 ? lane->length / 2 : lane->length;
        const pair slope = stage < 4 ? k[stage - 1] : (k[0] + 2 * (k[1] + k[2]) + k[3]) * (1. / 6);
        lane->end = points[lane->p] - reach * duration * slope;
        lane->k[stage] = velocity(mesh, flows, &lane->end, lane->blend - reach);
      }

    for (lane = lanes + busy; lane-- > lanes;) {
      const pair error = lane->length * duration / 6 * (lane->k[3] - lane->k[4]);
      const double excess = sqrt(error[0] * error[0] + error[1] * error[1]) / tolerance;
      if (excess <= 1 || lane->length < 1e-7 * longest) {
        points[lane->p] = lane->end, slopes[lane->p] = lane->k[4];
        lane->blend -= lane->length;
      }
      if (lane->blend <= 0) {
        *lane = lanes[--busy];
        continue;
      }
      const double wanted = lane->length * fmax(0.9 / sqrt(sqrt(fmax(excess, 0.01))), 0.1);
      const double steps = ceil(lane->blend / fmin(wanted, longest));
      lane->length = steps > 1 ? lane->blend / steps : lane->blend;
    }
  }
}

void contains(const Mesh *mesh, int64_t count, const pair *points, uint8_t *inside) {
  for (int64_t p = 0; p < count; p++) {
    pair at;
    locate(mesh, points[p], &at);
    inside[p] = !pull_in(&at, 1e-9);
  }
}

/* Takes each point through a cubic map of its cell, unless that cell `fails`: then it `stays`. */
void leap(const Mesh *mesh, const pair (*maps)[10], const uint8_t *fails, int64_t count,
          pair *points, uint8_t *stays) {
  for (int64_t first = 0; first < count; first += WIDTH) {
    const int width = count - first < WIDTH ? count - first : WIDTH;
    int cells[WIDTH];
    pair at[WIDTH];
    for (int k = 0; k < width; k++) cells[k] = locate(mesh, points[first + k], &at[k]);
    for (int k = 0; k < width; k++) {
      if ((stays[first + k] = fails[cells[k]])) continue;
      pull_in(&at[k], 1e-9);
      const double a = at[k][0], b = at[k][1];
      const pair *m = maps[cells[k]];
      points[first + k] = m[0] + a * (m[1] + a * (m[3] + a * m[6] + b * m[7]) + b * m[4]) +
                          b * (m[2] + b * (m[5] + a * m[8] + b * m[9]));
    }
  }
}
