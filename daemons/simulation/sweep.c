#include "daemons/simulation/sweep.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

enum {
    SEEDS_PER_PROGRESS_LINE = 50000,
};

static char last_words[96];

static void say_last_words(void)
{
    if (write(STDOUT_FILENO, last_words, strlen(last_words)) < 0)
        _exit(EXIT_FAILURE);
}

static void die(int number)
{
    say_last_words();
    raise(number);
}

void sweep_name_seed_at_death(void)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_set_death_callback(say_last_words);
#else
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = die, .sa_flags = SA_RESETHAND}, NULL);
#endif
    sigaction(SIGABRT, &(struct sigaction){.sa_handler = die, .sa_flags = SA_RESETHAND}, NULL);
}

/* The options that repeat the run. */
static struct text options_for(struct run run)
{
    return text_format("--seed %" PRIu64 "%s%s%s", run.seed,
                       run.late_policy ? " --late-policy" : "", run.extended ? " --extended" : "",
                       run.no_packets ? " --no-packets" : "");
}

void sweep_try(struct run run)
{
    snprintf(last_words, sizeof(last_words), "Bail out! %.72s crashes\n", options_for(run).string);
    world_run(run);
    *last_words = '\0';
}

static void add_each(uint64_t *sums, const uint64_t *counts, size_t length)
{
    for (size_t i = 0; i < length; i++)
        sums[i] += counts[i];
}

static void add_traffic(struct traffic_counts *sum, const struct traffic_counts *counts)
{
    for (int direction = 0; direction < DIRECTIONS; direction++)
        add_each(sum->delivered[direction], counts->delivered[direction], USES);
    add_each(sum->fates, counts->fates, FATES);
    sum->misled += counts->misled;
    sum->contested_handovers += counts->contested_handovers;
    sum->lossless_handovers += counts->lossless_handovers;
}

static void add_tally(struct tally *sum, const struct tally *part)
{
    sum->seeds += part->seeds;
    sum->steps += part->steps;
    sum->failed_seeds += part->failed_seeds;
    sum->late_answers += part->late_answers;
    sum->cancelled_lookups += part->cancelled_lookups;
    sum->shared_prefixes += part->shared_prefixes;
    add_each(sum->failures, part->failures, CHECKS);
    add_each(sum->counters, part->counters, COUNTER_KINDS);
    add_traffic(&sum->traffic, &part->traffic);
}

void sweep_one(struct run run, struct tally *tally)
{
    sweep_try(run);
    if (world.failed) {
        printf("# %s: %s\n", options_for(run).string, world.failure.string);
        tally->failed_seeds++;
        tally->failures[world.failed_check]++;
    }
    tally->seeds++;
    tally->steps += world.steps;
    tally->late_answers += world.late_answers;
    tally->cancelled_lookups += world.cancelled_lookups;
    tally->shared_prefixes += world.shared_prefixes;
    add_each(tally->counters, world.counters, COUNTER_KINDS);
    add_traffic(&tally->traffic, &world.traffic.counts);
}

/* The jobs take the seeds in turn. */
static void run_job(struct run first, uint64_t count, unsigned job, unsigned jobs,
                    struct tally *tally)
{
    for (uint64_t offset = job; offset < count; offset += jobs) {
        struct run run = first;

        if (offset && offset % SEEDS_PER_PROGRESS_LINE == 0)
            printf("# about %" PRIu64 " seeds so far\n", offset);
        run.seed += offset;
        sweep_one(run, tally);
    }
}

static _Noreturn void bail_out(const char *cause)
{
    printf("Bail out! %s\n", cause);
    exit(EXIT_FAILURE);
}

/* The first job runs in this process. The others leave their tallies in shared memory. */
struct tally sweep(struct run first, uint64_t count, unsigned jobs)
{
    struct tally sum = {0};
    struct tally *parts = mmap(NULL, jobs * sizeof(*parts), PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    if (parts == MAP_FAILED)
        bail_out(text_format("mmap: %s", strerror(errno)).string);
    for (unsigned job = 1; job < jobs; job++) {
        pid_t child = fork();

        if (child < 0)
            bail_out(text_format("fork: %s", strerror(errno)).string);
        if (child == 0) {
            run_job(first, count, job, jobs, &parts[job]);
            _exit(EXIT_SUCCESS);
        }
    }
    run_job(first, count, 0, jobs, &parts[0]);
    while (wait(NULL) > 0)
        continue;
    for (unsigned job = 0; job < jobs; job++)
        add_tally(&sum, &parts[job]);
    munmap(parts, jobs * sizeof(*parts));
    if (sum.seeds != count)
        bail_out(
            text_format("a job has died, and %" PRIu64 " seeds were not run", count - sum.seeds)
                .string);
    return sum;
}
