/* The promises of pool.h. Bodies write plain memory, so ThreadSanitizer sees any ordering that is missing. */
#include <stdatomic.h>
#include <time.h>

#include "pool.h"
#include "require.h"

enum { MAX_ITEMS = 500, MAX_WORKERS = 6, N_JOBS = 2000, PATIENCE_SECONDS = 60 };

typedef struct {
    int n_threads, visits[MAX_ITEMS];
    ptrdiff_t grain, done_by[MAX_WORKERS];
} ledger;

static void visit(void *context, ptrdiff_t begin, ptrdiff_t end, int worker) {
    ledger *book = context;
    REQUIRE(worker < book->n_threads && begin < end && end - begin <= book->grain);
    book->done_by[worker] += end - begin;
    while (begin < end) book->visits[begin++]++;
}

static void each_item_is_visited_once(void) {
    for (int job = 0; job < N_JOBS; job++) {
        ledger book = {.n_threads = 1 + job % MAX_WORKERS, .grain = 1 + job % 7};
        ptrdiff_t n_items = job * 37 % MAX_ITEMS, total = 0;
        REQUIRE(pm_parallel_for(visit, &book, n_items, book.grain, book.n_threads, NULL) == 0);
        for (int i = 0; i < MAX_ITEMS; i++) REQUIRE(book.visits[i] == (i < n_items));
        for (int i = 0; i < MAX_WORKERS; i++) total += book.done_by[i];
        REQUIRE(total == n_items);
    }
}

/* Returns only once all workers are inside together. */
static void meet(void *context, ptrdiff_t begin, ptrdiff_t end, int worker) {
    (void)begin, (void)end, (void)worker;
    atomic_int *arrived = context;
    time_t start = time(NULL);
    atomic_fetch_add_explicit(arrived, 1, memory_order_relaxed);
    while (atomic_load_explicit(arrived, memory_order_relaxed) < MAX_WORKERS)
        REQUIRE(time(NULL) - start < PATIENCE_SECONDS);
}

static void helpers_come(void) {
    atomic_int arrived = 0;
    pm_parallel_for(meet, &arrived, MAX_WORKERS, 1, MAX_WORKERS, NULL);
}

static void helpers_come_after_sleeping(void) {
    for (time_t start = time(NULL); time(NULL) - start < 2;) {}
    helpers_come();
}

/* Each worker calls the pool again while it is taken. */
static void call_again(void *context, ptrdiff_t begin, ptrdiff_t end, int worker) {
    (void)context, (void)begin, (void)end, (void)worker;
    each_item_is_visited_once();
}

static void idle(void *deadline, ptrdiff_t begin, ptrdiff_t end, int worker) {
    (void)begin, (void)end, (void)worker;
    REQUIRE(time(NULL) < *(time_t *)deadline);
}

static int say_stop(void) { return 7; }

static void an_endless_job_can_be_interrupted(int n_threads) {
    time_t deadline = time(NULL) + PATIENCE_SECONDS;
    REQUIRE(pm_parallel_for(idle, &deadline, (ptrdiff_t)1 << 50, 1, n_threads, say_stop) == 7);
}

#ifdef _WIN32
#include <windows.h>

static DWORD WINAPI rival_main(void *unused) {
    (void)unused;
    each_item_is_visited_once();
    return 0;
}

static void callers_take_turns(void) {
    HANDLE rival = CreateThread(NULL, 0, rival_main, NULL, 0, NULL);
    REQUIRE(rival);
    each_item_is_visited_once();
    WaitForSingleObject(rival, INFINITE);
}
#else
#include <pthread.h>

static void *rival_main(void *unused) {
    each_item_is_visited_once();
    return unused;
}

static void callers_take_turns(void) {
    pthread_t rival;
    REQUIRE(!pthread_create(&rival, NULL, rival_main, NULL));
    each_item_is_visited_once();
    pthread_join(rival, NULL);
}
#endif

int main(void) {
    helpers_come();
    each_item_is_visited_once();
    helpers_come_after_sleeping();
    callers_take_turns();
    pm_parallel_for(call_again, NULL, 3, 1, 3, NULL);
    an_endless_job_can_be_interrupted(1);
    an_endless_job_can_be_interrupted(MAX_WORKERS);
    each_item_is_visited_once();
    puts("The pool keeps its promises.");
    return 0;
}
