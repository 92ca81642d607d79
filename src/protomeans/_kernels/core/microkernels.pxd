# native/microkernels.h as Cython sees it. The promises are written there.
from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t, uintptr_t


cdef extern from "microkernels.h" nogil:
    enum:
        LANES "PM_LANES"
        PARTIALS "PM_PARTIALS"
        SLOT_STEP "PM_SLOT_STEP"
        MAX_TABLES "PM_MAX_TABLES"
        GRAM_ROWS "PM_GRAM_ROWS"
        SKETCH_FEATURES "PM_SKETCH_FEATURES"
        TALLY_ROWS "PM_TALLY_ROWS"
        BYTE_FEATURES "PM_BYTE_FEATURES"
        NARROW_RUN "PM_NARROW_RUN"
        WORD_STEP "PM_WORD_STEP"
        CENTER_HEADER "PM_CENTER_HEADER"
        OFFSET "PM_OFFSET"
        FLOATS "PM_FLOATS"
        SHORTS "PM_SHORTS"
        BYTES "PM_BYTES"
        SQUARED "PM_SQUARED"
        MANHATTAN "PM_MANHATTAN"
        DOT "PM_DOT"
        WQ_JOINED "PM_WQ_JOINED"
        WQ_LEFT "PM_WQ_LEFT"
        W_JOINED "PM_W_JOINED"
        W_LEFT "PM_W_LEFT"
        COUNT "PM_COUNT"
        TOUCHED "PM_TOUCHED"

    const float ROW_LIMIT "PM_ROW_LIMIT"
    const float OUTLIER_OFFSET "PM_OUTLIER_OFFSET"
    const float TRUST_LIMIT "PM_TRUST_LIMIT"
    const float CENTER_LIMIT "PM_CENTER_LIMIT"
    const float FAR "PM_FAR"
    const float CODE_NORM "PM_CODE_NORM"

    void prefetch "pm_prefetch"(const void*)
    int lowest_bit "pm_lowest_bit"(uint64_t)
    float half_value "pm_half_value"(uint16_t)

    ctypedef struct pm_packing:
        Py_ssize_t n_features, n_words, panel_size, line_size, center_size
        int format
        const double* origin
        const float* float_origin
        double scale
        float error
        Py_ssize_t n_runs, run_words
        bint narrow
        float balance, distortion
        const pm_packing* whole

    ctypedef struct pm_centers:
        float* words
        float* steps
        float* offsets
        float max_norm
        const pm_centers* whole

    ctypedef struct pm_range:
        uintptr_t start, end

    ctypedef struct pm_pairs:
        Py_ssize_t n_features
        const double* exact
        const float* rough

    ctypedef struct pm_batch:
        const float* panels
        Py_ssize_t n_panels
        int32_t* ids
        Py_ssize_t n_slots
        float* scores
        Py_ssize_t scores_stride
        float* slot_scratch
        float* row_scratch
        float* best
        float* limits
        float* uppers
        int32_t* winners
        pm_range* ahead
        Py_ssize_t n_ahead, n_rescored

    ctypedef struct pm_ranks:
        const float* floors
        const float* ceilings
        Py_ssize_t n_groups, depth
        bint is_pooled
        float error

    ctypedef struct pm_tally:
        Py_ssize_t n_candidates
        const float* nearest
        const float* weights
        uint16_t* marks
        Py_ssize_t marks_stride
        double* gains

    ctypedef struct pm_grid:
        float step, slack

    ctypedef struct pm_sketch:
        int32_t* words
        pm_grid* grids
        float* norms
        Py_ssize_t n_panels, n_features, n_words
        pm_centers candidates
        float error

    ctypedef struct pm_sparse_row:
        const void* columns
        const void* values
        Py_ssize_t count
        bint is_wide, is_double

    Py_ssize_t sparse_column "pm_sparse_column"(const pm_sparse_row*, Py_ssize_t)
    double sparse_value "pm_sparse_value"(const pm_sparse_row*, Py_ssize_t)

    ctypedef struct pm_sparse_table:
        float* lines
        float* norms
        float* lengths
        Py_ssize_t stride

    ctypedef struct pm_kernel:
        Py_ssize_t n_features
        int measure
        double gamma, coef0
        long long degree

    ctypedef struct pm_coding:
        Py_ssize_t n_words
        bint is_bytes

    ctypedef struct pm_scale:
        float step, norm

    ctypedef struct pm_shortlist:
        Py_ssize_t count
        const int32_t** lines
        float* steps
        float* norms
        float* masses
        int32_t* dots
        float* squared

    ctypedef struct pm_offer:
        int32_t slot
        float cost

    ctypedef struct pm_microkernels:
        const char* name
        Py_ssize_t quantize_from
        bint narrow_bytes
        float short_cycles, byte_cycles

        void decode_bytes(const void*, Py_ssize_t, bint, float*) noexcept nogil
        void decode_halves(const void*, Py_ssize_t, float*) noexcept nogil

        void distances(
            const void**, bint, Py_ssize_t, const double*, const int32_t*, Py_ssize_t, double*
        ) noexcept nogil
        void distances_to_all(const void*, bint, Py_ssize_t, const double*, Py_ssize_t, double*) noexcept nogil
        void accumulate(
            const void**, bint, Py_ssize_t, const double*, const int32_t*, const double*, Py_ssize_t, double*
        ) noexcept nogil
        Py_ssize_t differences(const int32_t*, const int32_t*, Py_ssize_t, int32_t*) noexcept nogil

        void sum_distances(
            Py_ssize_t, const float*, const float*, double*, const float*, const float*, float*, Py_ssize_t
        ) noexcept nogil

        void sparse_distances(const pm_sparse_row*, const double*, const double*, double*) noexcept nogil
        Py_ssize_t sparse_survivors(
            const pm_sparse_row*, float, const pm_sparse_table*, float*, int32_t*
        ) noexcept nogil

        int32_t choose_sides(const pm_pairs*, const void**, bint, const int32_t*, float*) noexcept nogil
        Py_ssize_t list_at_most(const float*, Py_ssize_t, float, int32_t*) noexcept nogil

        void kernel_values(const pm_kernel*, const double**, const double*, Py_ssize_t, double**) noexcept nogil
        void move_values(const double*, const double*, Py_ssize_t, double, double*, double*) noexcept nogil
        void nearest_clusters(
            const double*, Py_ssize_t, Py_ssize_t, const double*, const double*, const double*,
            Py_ssize_t, int32_t*, double*,
        ) noexcept nogil

        void pack_panel(const pm_packing*, const void**, bint, float*, float*) noexcept nogil
        void quantize_rows(const pm_packing*, const void**, bint, Py_ssize_t, float*, float*) noexcept nogil
        void gather_panel(const pm_packing*, const float**, float*) noexcept nogil
        float pack_center(const pm_packing*, const double*, pm_centers*, Py_ssize_t, float*) noexcept nogil

        void quantize_panel(const pm_packing*, float*, const float*, float*) noexcept nogil
        void centers_from_panel(
            const pm_packing*, const float*, const float*, pm_centers*, Py_ssize_t, Py_ssize_t
        ) noexcept nogil

        void score(const pm_packing*, const pm_centers*, pm_batch*, Py_ssize_t) noexcept nogil
        void score_lines(const pm_packing*, const pm_centers*, pm_batch*, const float**, Py_ssize_t) noexcept nogil
        void set_limits(const pm_packing*, const pm_centers*, pm_batch*, bint) noexcept nogil
        Py_ssize_t list_survivors(const pm_batch*, int32_t*) noexcept nogil
        Py_ssize_t pick(pm_batch*, int32_t*) noexcept nogil
        Py_ssize_t list_candidates(const pm_batch*, Py_ssize_t, int32_t*) noexcept nogil
        Py_ssize_t rank_panel(
            const pm_packing*, const pm_centers*, const pm_batch*, const pm_ranks*, Py_ssize_t, float*, int32_t*
        ) noexcept nogil

        void tally_scores(const pm_packing*, const pm_batch*, const pm_tally*) noexcept nogil
        void sketch_panel(const pm_sketch*, Py_ssize_t, const float*, float, int32_t*) noexcept nogil
        void tally_sketch(const pm_sketch*, const pm_tally*) noexcept nogil
        void tally_marked(const pm_sketch*, const pm_tally*) noexcept nogil

        void rank_scores(const pm_batch*, Py_ssize_t, float*, float*) noexcept nogil
        void row_gaps(const pm_packing*, const pm_batch*, const float*, float*) noexcept nogil
        Py_ssize_t shrink_gaps(float*, const int32_t*, const float*, Py_ssize_t, int32_t*) noexcept nogil
        void set_expiries(const pm_packing*, const pm_batch*, Py_ssize_t, const float*, float, float*) noexcept nogil
        Py_ssize_t list_expired(const float*, const float*, Py_ssize_t, float, float, int32_t*) noexcept nogil
        float growth(const pm_batch*, const float*) noexcept nogil

        float enclose(const pm_packing*, const float*, const float*, float*) noexcept nogil
        uint32_t prune(const pm_packing*, const pm_centers*, const pm_batch*, const float*, uint32_t*) noexcept nogil

        void shift_row(const void*, bint, Py_ssize_t, const double*, double, float*) noexcept nogil
        pm_scale round_line(const pm_coding*, const float*, bint, int32_t*) noexcept nogil
        void add_line(const pm_coding*, const int32_t*, float, float*) noexcept nogil
        void measure_shortlist(const pm_coding*, const int32_t*, pm_scale, const pm_shortlist*) noexcept nogil
        void cheapest_slots(const pm_shortlist*, float, int32_t, pm_offer*) noexcept nogil

        void cheapest_merges(
            const double*, const double*, const double*, Py_ssize_t, Py_ssize_t, double*, Py_ssize_t*
        ) noexcept nogil
        float measure_pairs(const pm_pairs*, const void*, const int32_t*, float*, float*) noexcept nogil

    int pm_supported_microkernels(const pm_microkernels**)
