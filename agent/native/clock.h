/* Monotonic nanoseconds, cheaply.
 *
 * Two clock reads are most of what a recorded call costs. Where the kernel itself keeps time by the
 * processor's counter, we read the counter directly and scale it, re-anchoring to CLOCK_MONOTONIC at
 * doubling intervals of up to about 0.1 s. That calibrates without a pause at start-up. */

static uint64_t
system_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000u + (uint64_t)now.tv_nsec;
}

#if defined(__x86_64__) && defined(__linux__)

#define LONGEST_SPAN_TICKS (1ull << 28)
#define UNDISTURBED_READ_TICKS 2000

static struct {
    bool usable;
    uint64_t ticks, ns; /* the anchor */
    uint64_t span;      /* how many ticks past the anchor the scale is trusted */
    uint64_t scale;     /* nanoseconds per tick, times 2^32 */
    uint64_t latest;
} counter;

static void
clock_prepare(void)
{
    char source[8] = {0};
    int fd = open("/sys/devices/system/clocksource/clocksource0/current_clocksource", O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        counter.usable = read(fd, source, sizeof source - 1) > 0 && strcmp(source, "tsc\n") == 0;
        close(fd);
    }
}

static COLD uint64_t
clock_anchor(void)
{
    uint64_t before = __builtin_ia32_rdtsc();
    uint64_t ns = system_ns();
    uint64_t after = __builtin_ia32_rdtsc();
    if (after - before > UNDISTURBED_READ_TICKS) {
        return ns; /* interrupted between the reads: they are not one instant */
    }
    uint64_t ticks = before + (after - before) / 2;
    counter.span = 0;
    if (counter.ticks && ticks > counter.ticks) {
        uint64_t elapsed = ticks - counter.ticks;
        if (elapsed < 10 * UNDISTURBED_READ_TICKS) {
            return ns; /* too short a baseline for a good scale */
        }
        counter.scale = (uint64_t)((double)(ns - counter.ns) / (double)elapsed * 4294967296.0);
        counter.span = elapsed < LONGEST_SPAN_TICKS / 2 ? 2 * elapsed : LONGEST_SPAN_TICKS;
    }
    counter.ticks = ticks;
    counter.ns = ns;
    return ns;
}

static HOT uint64_t
clock_ns(void)
{
    if (!counter.usable) {
        return system_ns();
    }
    uint64_t elapsed = __builtin_ia32_rdtsc() - counter.ticks;
    uint64_t ns = LIKELY(elapsed < counter.span) ? counter.ns + (elapsed * counter.scale >> 32) : clock_anchor();
    if (LIKELY(ns > counter.latest)) {
        counter.latest = ns;
    }
    return counter.latest;
}

#else
#define clock_prepare() ((void)0)
#define clock_ns system_ns
#endif
