/* One instruction set's table of microkernels, the only symbol that this file exports. */
#include "microkernels.h"

#include "simd.h"

#include "microkernels/exact.h"
#include "microkernels/sparse.h"
#include "microkernels/distance_sums.h"
#include "microkernels/pairs.h"
#include "microkernels/gram.h"
#include "microkernels/decode.h"
#include "microkernels/bytes.h"
#include "microkernels/merges.h"
#include "microkernels/pack.h"
#include "microkernels/filter.h"
#include "microkernels/byte_scores.h"
#include "microkernels/heads.h"
#include "microkernels/ranks.h"
#include "microkernels/seeding.h"
#include "microkernels/sketch.h"
#include "microkernels/bounds.h"
#include "microkernels/lines.h"
#include "microkernels/balls.h"
#include "microkernels/codes.h"

const pm_microkernels PM_TABLE = {
    .name = PM_NAME,
    .quantize_from = 48,
    .narrow_bytes = NARROW_BYTES,
    .short_cycles = SHORT_CYCLES,
    .byte_cycles = BYTE_CYCLES,
    .decode_bytes = decode_bytes,
    .decode_halves = decode_halves,
    .quantize_panel = quantize_panel,
    .centers_from_panel = centers_from_panel,
    .list_survivors = list_survivors,
    .rank_scores = rank_scores,
    .distances = distances,
    .distances_to_all = distances_to_all,
    .accumulate = accumulate,
    .differences = differences,
    .sum_distances = sum_distances,
    .sparse_distances = sparse_distances,
    .sparse_survivors = sparse_survivors,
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
    .list_candidates = list_candidates,
    .rank_panel = rank_panel,
    .tally_scores = tally_scores,
    .sketch_panel = sketch_panel,
    .tally_sketch = tally_sketch,
    .tally_marked = tally_marked,
    .row_gaps = row_gaps,
    .shrink_gaps = shrink_gaps,
    .set_expiries = set_expiries,
    .list_expired = list_expired,
    .growth = growth,
    .enclose = enclose,
    .prune = prune,
    .shift_row = shift_row,
    .round_line = round_line,
    .add_line = add_line,
    .measure_shortlist = measure_shortlist,
    .cheapest_slots = cheapest_slots,
    .cheapest_merges = cheapest_merges,
    .measure_pairs = measure_pairs,
};
