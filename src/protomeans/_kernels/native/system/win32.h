/* What the pool asks of Windows. */
#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>

static SRWLOCK sleep_lock = SRWLOCK_INIT;
static CONDITION_VARIABLE wake_up = CONDITION_VARIABLE_INIT;

static void lock(void) { AcquireSRWLockExclusive(&sleep_lock); }
static void unlock(void) { ReleaseSRWLockExclusive(&sleep_lock); }
static void sleep_unlocked(void) { SleepConditionVariableSRW(&wake_up, &sleep_lock, INFINITE, 0); }
static void wake_all(void) { WakeAllConditionVariable(&wake_up); }
static void yield_core(void) { SwitchToThread(); }
static void pause_core(void) { YieldProcessor(); }

static double now(void) {
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / (double)per_second.QuadPart;
}

static unsigned __stdcall thread_main(void *worker) {
    help((int)(intptr_t)worker);
    return 0;
}

static bool start_helper(int worker) {
    uintptr_t thread = _beginthreadex(NULL, 0, thread_main, (void *)(intptr_t)worker, 0, NULL);
    if (thread) CloseHandle((HANDLE)thread);
    return thread != 0;
}

static void watch_for_fork(void) { /* there is no fork */ }
