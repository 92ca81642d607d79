/* One instruction set's table of tiles, the only symbol that this file exports. */
#include "tiles.h"

#include "simd.h"

#include "tiles/exact.h"
#include "tiles/sparse.h"
#include "tiles/pairs.h"
#include "tiles/gram.h"
#include "tiles/pack.h"
#include "tiles/filter.h"
#include "tiles/seeding.h"
#include "tiles/sketch.h"
#include "tiles/bounds.h"
#include "tiles/lines.h"
#include "tiles/balls.h"

const pm_tiles PM_TABLE = {
    .name = PM_NAME,
#ifdef PM_HAS_AVX512VNNI
    .quantize_from = 32,
#else
    .quantize_from = 48,
#endif
    .distances = distances,
    .distances_to_all = distances_to_all,
    .accumulate = accumulate,
    .differences = differences,
    .sparse_distances = sparse_distances,
    .sparse_rivals = sparse_rivals,
    .choose_sides = choose_sides,
    .list_at_most = list_at_most,
    .kernel_values = kernel_values,
    .move_values = move_values,
    .nearest_clusters = nearest_clusters,
    .pack_panel = pack_panel,
    .quantize_rows = quantize_rows,
    .gather_panel = gather_panel,
    .pack_center = pack_center,
    .score = score,
    .score_lines = score_lines,
    .set_limits = set_limits,
    .pick = pick,
    .list_contenders = list_contenders,
    .tally_scores = tally_scores,
    .sketch_panel = sketch_panel,
    .tally_sketch = tally_sketch,
    .tally_marked = tally_marked,
    .row_gaps = row_gaps,
    .shrink_gaps = shrink_gaps,
    .set_margins = set_margins,
    .shrink_margins = shrink_margins,
    .shift_margins = shift_margins,
    .growth = growth,
    .enclose = enclose,
    .sift = sift,
};
