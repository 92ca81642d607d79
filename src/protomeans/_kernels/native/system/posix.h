/* What the pool asks of Linux, macOS and the BSDs. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

static pthread_t helpers[PM_MAX_THREADS];
static pthread_mutex_t sleep_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t wake_up = PTHREAD_COND_INITIALIZER;

static void lock(void) { pthread_mutex_lock(&sleep_lock); }
static void unlock(void) { pthread_mutex_unlock(&sleep_lock); }
static void sleep_unlocked(void) { pthread_cond_wait(&wake_up, &sleep_lock); }
static void wake_all(void) { pthread_cond_broadcast(&wake_up); }
static void yield_core(void) { sched_yield(); }

static void pause_core(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void *thread_main(void *worker) {
    help((int)(intptr_t)worker);
    return NULL;
}

/* Signals are left to Python's threads. */
static bool start_helper(int worker) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = !pthread_create(&helpers[worker], NULL, thread_main, (void *)(intptr_t)worker);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

static void join_helper(int worker) { pthread_join(helpers[worker], NULL); }

/* If the pool was in use, a forked child has none of its helpers, and perhaps a lock that one of them held. */
static void start_afresh(void) {
    forget_helpers();
    pthread_mutex_init(&sleep_lock, NULL);
    pthread_cond_init(&wake_up, NULL);
}

static void register_fork_handler(void) { pthread_atfork(stop_helpers, NULL, start_afresh); }

static void watch_for_fork(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_fork_handler);
}
