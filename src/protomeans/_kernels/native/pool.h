/* A small thread pool. Its helpers end before a fork, and start again when they are next needed. */
#ifndef PM_POOL_H
#define PM_POOL_H

#include <stddef.h>

#define PM_MAX_THREADS 256

#ifdef _WIN32
#define PM_EXPORT __declspec(dllexport)
#else
#define PM_EXPORT __attribute__((visibility("default")))
#endif

/* Handles items [begin, end). No two calls that overlap in time share a `worker`, which is below n_threads. */
typedef void (*pm_body)(void *context, ptrdiff_t begin, ptrdiff_t end, int worker);

/* Runs `body` over [0, n_items), `grain` items at a time, on the caller and up to n_threads - 1 helpers.
 * While another caller has the pool, this one works alone. The caller asks `interrupted` about every
 * 50 ms; a nonzero answer drops the remaining items and is returned. */
int pm_parallel_for(pm_body body, void *context, ptrdiff_t n_items, ptrdiff_t grain, int n_threads,
                    int (*interrupted)(void));

/* The limit that threadpoolctl reads and sets; 0 means none. Like OpenMP's, it is the calling thread's own. */
PM_EXPORT int protomeans_get_thread_limit(void);
PM_EXPORT void protomeans_set_thread_limit(int limit);

#endif
