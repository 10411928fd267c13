/* The weights of a stage, which blocks it has to compute, and in what order. */

/* A mesh that is too large for the cache is cut into bands, each touching only the next. A stage
 * then follows one band behind the stage before it, while the data are still near. With one band
 * this is a plain loop over the stages. */
#define BANDS(mesh) (((mesh)->blocks + (mesh)->band_size - 1) / (mesh)->band_size)
#define SWEEP(mesh, count, k, band)                                          \
  for (int front = 0; front < BANDS(mesh) + (count) - 1; front++)            \
    for (int k = 0, band = front; k < (count) && band >= 0; k++, band--)     \
      if (band < BANDS(mesh))

INLINE int band_start(const Mesh *mesh, int band) {
  return band < BANDS(mesh) ? band * mesh->band_size : mesh->blocks;
}

/* A Stage with its slopes times dt, and its time as a fraction of the piece. */
typedef struct {
  real base, current, time, slopes[LEVELS];
  int lowest_level; /* that has a slope: the cells below it sit this stage out */
} Weights;

INLINE Weights stage_weights(const Piece *piece, int n) {
  const Stage *stage = &piece->stages[n % piece->stage_count];
  /* A frozen flow is always stepped by Horner's rule, which the compiler may as well know. */
  Weights w = {.base = FROZEN ? 1 : stage->base,
               .current = FROZEN ? 0 : stage->current,
               .time = (n / piece->stage_count + stage->time) / piece->steps};
  for (int level = LEVELS - 1; level >= 0; level--) {
    w.slopes[level] = stage->slopes[level] * piece->dt;
    if (stage->slopes[level]) w.lowest_level = level;
  }
  return w;
}

INLINE vec slope_of(const Weights *w, Levels levels) {
  vec slope = {0};
  EACH(lane, 0, LANES) slope[lane] = w->slopes[levels.lane[lane]];
  return slope;
}

static void set_own_pace(const Mesh *mesh, const Levels *levels) {
  for (int b = 0; b < mesh->blocks; b++) {
    uint8_t highest = 0;
    EACH(lane, 0, LANES) highest = levels[b].lane[lane] > highest ? levels[b].lane[lane] : highest;
    mesh->pace[b].own = highest;
  }
}

/* The levels in the halo are not known here, so the blocks beside it take every stage. */
static void set_nearby_pace(const Mesh *mesh, const Levels *levels) {
  const unsigned per_block = sizeof(Block) / sizeof(real);
  for (int b = 0; b < mesh->blocks; b++) {
    uint8_t highest = b < mesh->inner_blocks ? mesh->pace[b].own : LEVELS;
    if (b < mesh->inner_blocks) EACH(e, 0, 3) EACH(lane, 0, LANES) {
      const unsigned offset = mesh->neighbours[b][e][lane];
      const int is_outside = offset / per_block >= (unsigned)mesh->blocks;
      const uint8_t level = is_outside ? 0 : levels[offset / per_block].lane[offset % LANES];
      highest = level > highest ? level : highest;
    }
    mesh->pace[b].nearby = highest;
  }
}
