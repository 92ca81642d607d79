/* Invariant: `job` is written only by the pool's owner, while the door is shut and no helper is inside. */
#define _POSIX_C_SOURCE 200809L
#include "pool.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* The system's header calls these, and gives a clock, threads, and one lock with its condition. */
static void help(int worker);
#ifndef _WIN32
static void stop_helpers(void);
static void forget_helpers(void);
#endif

#ifdef _WIN32
#include "system/win32.h"
#else
#include "system/posix.h"
#endif

#define SPIN_SECONDS 500e-6 /* longer than the Python between two kernels of a fit */
#define POLL_SECONDS 50e-3

/* The door holds the job's number, whether helpers may enter, and how many are inside. */
#define DOOR_OPEN ((uint64_t)1 << 16)
#define DOOR_INSIDE (DOOR_OPEN - 1)
#define DOOR_NEXT_JOB (DOOR_OPEN << 1)

/* Each thread starts on a share of its own, so it meets the same rows, still in its cache, every time. */
typedef struct {
    _Alignas(64) atomic_ptrdiff_t next;
    ptrdiff_t end;
} share;

typedef struct {
    pm_body body;
    void *context;
    ptrdiff_t grain;
    int n_threads;
    share *shares;
} loop;

static loop job;
static share job_shares[PM_MAX_THREADS];
static _Alignas(64) _Atomic uint64_t door;
static _Alignas(64) atomic_bool owned;
static atomic_bool stopping;
static atomic_int n_asleep;
static int n_helpers;
static _Thread_local int thread_limit;

int protomeans_get_thread_limit(void) { return thread_limit; }
void protomeans_set_thread_limit(int limit) { thread_limit = limit; }

/* One turn of a wait. It yields now and then, as the thread awaited may need this very core. */
static void relax(unsigned turn) {
    if (turn % 64 == 63) yield_core();
    pause_core();
}

/* Empties the worker's own share, then helps with the others. */
static int work(const loop *task, int worker, int (*interrupted)(void)) {
    double polled = interrupted ? now() : 0;
    for (int offset = 0; offset < task->n_threads; offset++) {
        share *part = &task->shares[(worker + offset) % task->n_threads];
        ptrdiff_t begin;
        while ((begin = atomic_fetch_add(&part->next, task->grain)) < part->end) {
            ptrdiff_t end = part->end - begin < task->grain ? part->end : begin + task->grain;
            task->body(task->context, begin, end, worker);
            if (!interrupted || now() - polled < POLL_SECONDS) continue;
            int answer = interrupted();
            if (answer) {
                for (int i = 0; i < task->n_threads; i++) atomic_store(&task->shares[i].next, task->shares[i].end);
                return answer;
            }
            polled = now();
        }
    }
    return 0;
}

static uint64_t job_number(uint64_t state) { return state / DOOR_NEXT_JOB; }

static void await_job_after(uint64_t seen, bool spin) {
    double start = now();
    for (unsigned turn = 0; spin && (turn % 64 || now() - start < SPIN_SECONDS); turn++) {
        if (job_number(atomic_load(&door)) != seen) return;
        relax(turn);
    }
    lock();
    atomic_fetch_add(&n_asleep, 1);
    while (job_number(atomic_load(&door)) == seen) sleep_unlocked();
    atomic_fetch_sub(&n_asleep, 1);
    unlock();
}

static void help(int worker) {
    bool wanted = true;
    for (uint64_t seen = 0;;) {
        await_job_after(seen, wanted);
        uint64_t state = atomic_load(&door);
        while ((state & DOOR_OPEN) && !atomic_compare_exchange_weak(&door, &state, state + 1)) {}
        if (atomic_load(&stopping)) return; /* then the door was shut, since the stopper owns the pool */
        seen = job_number(state);
        if (!(state & DOOR_OPEN)) continue;
        wanted = worker < job.n_threads;
        if (wanted) work(&job, worker, NULL);
        atomic_fetch_sub(&door, 1);
    }
}

static void announce_job(uint64_t opening) {
    atomic_fetch_add(&door, DOOR_NEXT_JOB + opening);
    if (!atomic_load(&n_asleep)) return;
    lock();
    wake_all();
    unlock();
}

static bool take_pool(void) { return !atomic_exchange(&owned, true); }

#ifndef _WIN32
/* A pool in use is left alone: its owner may be waiting for a lock that this thread holds. */
static void stop_helpers(void) {
    if (!take_pool()) return;
    atomic_store(&stopping, true);
    announce_job(0);
    while (n_helpers) join_helper(n_helpers--);
    atomic_store(&stopping, false);
    atomic_store(&owned, false);
}

static void forget_helpers(void) {
    n_helpers = 0;
    atomic_store(&door, 0);
    atomic_store(&n_asleep, 0);
    atomic_store(&stopping, false);
    atomic_store(&owned, false);
}
#endif

int pm_parallel_for(pm_body body, void *context, ptrdiff_t n_items, ptrdiff_t grain, int n_threads,
                    int (*interrupted)(void)) {
    ptrdiff_t n_grains = (n_items + grain - 1) / grain;
    if (n_threads > PM_MAX_THREADS) n_threads = PM_MAX_THREADS;
    if (n_threads > n_grains) n_threads = (int)n_grains;
    if (n_threads > 1) watch_for_fork();
    if (n_threads <= 1 || !take_pool()) {
        share everything = {0, n_items};
        return work(&(loop){body, context, grain, 1, &everything}, 0, interrupted);
    }

    /* Where the system refuses a thread, the others take its share. */
    while (n_helpers < n_threads - 1 && start_helper(n_helpers + 1)) n_helpers++;
    job = (loop){body, context, grain, n_threads, job_shares};
    for (int i = 0; i < n_threads; i++) {
        atomic_store(&job_shares[i].next, n_items * i / n_threads);
        job_shares[i].end = n_items * (i + 1) / n_threads;
    }
    announce_job(DOOR_OPEN);

    int answer = work(&job, 0, interrupted);
    atomic_fetch_and(&door, ~DOOR_OPEN);
    for (unsigned turn = 0; atomic_load(&door) & DOOR_INSIDE; turn++) relax(turn);
    atomic_store(&owned, false);
    return answer;
}
