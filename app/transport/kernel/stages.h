/* The weights of a stage, which blocks it has to compute, and in what order. */

/* A mesh that is too large for the cache is cut into bands, each touching only the next. A stage
 * then follows one band behind the stage before it, while the data are still near. With one band
 * this is a plain loop over the stages. */
#define BANDS(zone) ((zone)->count ? ((zone)->count + (zone)->band_size - 1) / (zone)->band_size : 1)
#define SWEEP(zone, count, k, band)                                          \
  for (int front = 0; front < BANDS(zone) + (count) - 1; front++)            \
    for (int k = 0, band = front; k < (count) && band >= 0; k++, band--)     \
      if (band < BANDS(zone))

INLINE int band_start(const Zone *zone, int band) {
  return band < BANDS(zone) ? band * zone->band_size : zone->count;
}

/* A Stage with its slopes times dt, and its time as a fraction of the piece. */
typedef struct {
  real base, current, time, slopes[LEVELS];
  int lowest_level; /* that has a slope: the cells below it sit this stage out */
} Weights;

INLINE Weights stage_weights(const Piece *piece, int n) {
  const Stage *stage = &piece->stages[n % piece->stage_count];
  Weights w = {.base = stage->base,
               .current = stage->current,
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

/* The zone at that depth, for a row of levels. */
static Zone zone_of(const Mesh *mesh, int depth, const Levels *levels) {
  Block *states = state_at(mesh, mesh->work, 5 * depth);
  int32_t *lists = mesh->lists + 2 * depth * mesh->blocks;
  Zone zone = {.levels = levels, .halo = mesh->halo, .pace = mesh->pace + depth * mesh->blocks,
               .listed = lists,
               .band_size = depth ? mesh->blocks : mesh->band_size, .bordering = lists + mesh->blocks,
               .work = states, .own = state_at(mesh, states, 2), .drift = state_at(mesh, states, 3),
               .mean = state_at(mesh, states, 4)};
  for (int b = 0; b < mesh->blocks; b++) {
    uint8_t highest = 0, lowest = LEVELS;
    EACH(lane, 0, LANES) {
      highest = levels[b].lane[lane] > highest ? levels[b].lane[lane] : highest;
      lowest = levels[b].lane[lane] < lowest ? levels[b].lane[lane] : lowest;
    }
    zone.pace[b].own = highest;
    if (depth && highest == FAR) continue;
    zone.listed[zone.count++] = b;
    zone.inner_count += b < mesh->inner_blocks;
    if (depth && lowest <= BESIDE) zone.bordering[zone.bordering_count++] = b;
  }
  return zone;
}

/* The levels in the halo are not known here, so the blocks beside it take every stage. */
static void set_nearby_pace(const Mesh *mesh, const Zone *zone) {
  const unsigned per_block = sizeof(Block) / sizeof(real);
  for (int n = 0; n < zone->count; n++) {
    const int b = zone->listed[n];
    uint8_t highest = b < mesh->inner_blocks ? zone->pace[b].own : LEVELS;
    if (b < mesh->inner_blocks) EACH(e, 0, 3) EACH(lane, 0, LANES) {
      const unsigned offset = mesh->neighbours[b][e][lane];
      const int is_outside = offset / per_block >= (unsigned)mesh->blocks;
      const uint8_t level = is_outside ? 0 : zone->levels[offset / per_block].lane[offset % LANES];
      highest = level > highest ? level : highest;
    }
    zone->pace[b].nearby = highest;
  }
}
