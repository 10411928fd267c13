/* The kernel's data. layout.py fills a Mesh, and library.py repeats these structures for ctypes. */

/* Node k along edge e, among n nodes of degree p. The last edge ends where the first starts. */
#define ALONG(n, p, e, k) ((p) ? (n) - 3 * (p) + ((e) * (p) + (k)) % ((p) ? 3 * (p) : 1) : 0)
#define NODE(e, k) ALONG(NODES, DEGREE, e, k)
#define STREAM_NODE(e, k) ALONG(STREAM_NODES, STREAM_DEGREE, e, k)
#define FIRST_ON_EDGE (NODES - 3 * DEGREE)

/* The place of (i, j), i < j, among the entries above a diagonal, counted by rows. */
#define ABOVE(i, j) ((i) * (2 * NODES - 3 - (i)) / 2 + (j) - 1)
#define PAIRS (NODES * (NODES - 1) / 2)

/* With a depth, the LAYERS blocks of the same cells follow one another, and make a column. The
 * term across the depth has a symmetric matrix, whose diagonal comes after the entries above it. */
#define RISES (LAYERS > 1 ? PAIRS + NODES : 0)

/* A flow is its value at the start of a piece and, unless frozen, its change over the piece. */
#define TERMS (FROZEN ? 1 : 2)

/* The last slot repeats vertex 0, so that the values along every edge follow one another. */
typedef struct { vec slot[NODES + 1]; } Block;
typedef struct { vec flux[3][POINTS][TERMS], skew[PAIRS][TERMS], rise[RISES][TERMS]; } Flow;

typedef struct { vec edge[3][DEGREE + 1], node[NODES]; } Sums;

typedef struct { double base, current, time, slopes[LEVELS]; } Stage;
typedef struct { uint8_t lane[LANES]; } Levels;
/* The highest level in a block, and the highest in it or next to it. */
typedef struct { uint8_t own, nearby; } Pace;

/* What a stage works on: the whole mesh, or a zone of it that takes shorter steps. */
typedef struct {
  const Levels *levels;
  Halo halo;                             /* null unless it reaches that of some rank */
  Pace *pace;                            /* by block */
  int32_t *listed, count, inner_count;   /* its blocks in order, and how many need no halo */
  int32_t band_size;
  int32_t *bordering, bordering_count;   /* those of them that hold a cell outside the zone */
  Block *work;                           /* two states */
  Block *own, *drift, *mean;             /* a state each, for a zone of shorter steps */
} Zone;

typedef struct {
  int32_t blocks, inner_blocks, blocks_with_halo;
  int32_t last_lanes;                    /* how many cells the last block holds */
  int32_t band_size, stream_size;
  const int32_t (*neighbours)[3][LANES]; /* where the values across each edge start in a state */
  const int32_t (*stream_nodes)[STREAM_NODES][LANES]; /* by column */
  const vec *inverse_jacobians;
  const int32_t *mass_of_block;          /* 0 for a block of straight cells */
  const vec (*inverse_masses)[NODES][NODES]; /* by mass_of_block, less one */
  Halo halo;
  Flow *flow, *by_flow;                  /* work space; by_flow is dJ/dflow */
  real *psi;                             /* work space, of stream_size values */
  Pace *pace;                            /* work space, by zone and block */
  int32_t *lists;                        /* work space, by zone: two lists of blocks */
  Block *work;                           /* work space, by zone: five states */
  int32_t outside_blocks, open_count;
  const Block *outside;                  /* the last blocks of a state: beyond the open edges */
  const int32_t (*open_edges)[3];        /* the block, the edge and the lane of each */
  const vec *interpolations;             /* by column, with a depth: see layers.h */
} Mesh;

typedef struct {
  int64_t before, after; /* the rows of psi at the ends of its interval, which may be the same */
  int64_t row;
  double blend_start, blend_end, dt;
  int64_t steps, stage_count;
  const Stage *stages;
  int64_t zones;         /* of shorter steps. Their pieces follow this one, and span one step. */
  int64_t is_shared;     /* by a zone's piece: whether it reaches the halo of some rank */
} Piece;

/* A loop over the blocks of a zone. */
#define LISTED(zone, b) for (int n_ = 0, b; n_ < (zone)->count && (b = (zone)->listed[n_], 1); n_++)

int flow_bytes(void) { return sizeof(Flow); }

INLINE Block *state_at(const Mesh *mesh, Block *states, size_t index) {
  return states + index * mesh->blocks_with_halo;
}

INLINE void store(Block *block, int node, vec value) {
  block->slot[node] = value;
  if (node == NODE(0, 0)) block->slot[NODES] = value;
}

/* The value at point q of an edge, from those at its nodes. */
INLINE vec trace(int q, const vec *along) {
  vec value = {0};
  EACH(k, 0, DEGREE + 1) value += TRACE[q][k] * along[k];
  return value;
}

/* The neighbours' values at the nodes of edge e, which they meet in reverse. */
INLINE void across_edge(const Mesh *mesh, int b, int e, const Block *state, vec along[DEGREE + 1]) {
  EACH(k, 0, DEGREE + 1)
    along[DEGREE - k] = gather((const real *)state + k * LANES, mesh->neighbours[b][e]);
}

/* M^-1 load on the reference triangle, in the parts of inverse_mass in tables.py. */
INLINE void straight_inverse_mass(const vec *restrict load, vec *restrict rate) {
  vec sums[ORBITS] = {0}, shared[ORBITS] = {0};
  EACH(o, 0, ORBITS) EACH(j, 0, NODES) sums[o] += IN_ORBIT[o][j] * load[j];
  EACH(o, 0, ORBITS) EACH(k, 0, ORBITS) shared[o] += SHARED_INVERSE_MASS[o][k] * sums[k];
  EACH(i, 0, NODES) {
    vec sum = {0};
    EACH(o, 0, ORBITS) sum += IN_ORBIT[o][i] * shared[o];
    EACH(j, 0, NODES) sum += OWN_INVERSE_MASS[i][j] * load[j];
    rate[i] = sum;
  }
}
