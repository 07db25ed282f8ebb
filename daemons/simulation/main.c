/* Runs many seeds and reports in TAP, or replays one. docs/testing.md describes it. */
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemons/simulation/world.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#define DEFAULT_SEEDS 800
#else
#define DEFAULT_SEEDS 4000
#endif

enum {
    SHOWN_FAILURES = 10, /* of each check */
    SEEDS_PER_SABOTAGE = 1000,
    SEEDS_PER_PROGRESS_LINE = 50000,
};

static const char usage[] =
    "usage: simulate [--seeds COUNT] [--from SEED] [--late-policy]\n"
    "       simulate --seed SEED [--late-policy] [-v]\n"
    "Drives the LMA's and the MAG's cores through random faults, on a virtual clock.\n"
    "  --seeds COUNT  how many seeds to run; the selftest follows them\n"
    "  --from SEED    the first of them (default 1)\n"
    "  --seed SEED    run only this one\n"
    "  --late-policy  policy stores answer late; without it, a quarter of the seeds run again so\n"
    "  -v             print its configurations and all that happens\n";

/* A suite in which one of these never happens has lost an extension. */
static const enum counter exercised[] = {
    COUNT_HANDOVERS,          COUNT_HANDOVERS_COMPLETED, COUNT_HANDOVERS_ABANDONED,
    COUNT_EXPIRIES,           COUNT_FLOW_MOVES,          COUNT_UPN_RECEIVED,
    COUNT_DRAFT_FMI_RECEIVED, COUNT_REVOCATIONS,         COUNT_PEER_RESTARTS,
    COUNT_HEARTBEATS_HEARD,   COUNT_DHCP_ANSWERED,       COUNT_PBU_RETRANSMITTED,
};

static struct tally {
    uint64_t failures[CHECKS], counters[COUNTER_KINDS], steps;
    unsigned tests, failed_tests;
} tally;

static char last_words[64];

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

static void name_seed_at_death(void)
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
    return text_format("--seed %" PRIu64 "%s", run.seed, run.late_policy ? " --late-policy" : "");
}

static void simulate(struct run run)
{
    snprintf(last_words, sizeof(last_words), "Bail out! %.44s crashes\n", options_for(run).string);
    world_run(run);
    *last_words = '\0';
}

static void report(bool passed, const char *title)
{
    printf("%s %u - %s\n", passed ? "ok" : "not ok", ++tally.tests, title);
    tally.failed_tests += !passed;
}

static void run_seeds(struct run run, uint64_t count)
{
    uint64_t first = run.seed;

    for (uint64_t done = 0; done < count; done++, run.seed++) {
        if (done && done % SEEDS_PER_PROGRESS_LINE == 0)
            printf("# %" PRIu64 " seeds so far\n", done);
        simulate(run);
        if (world.failed && tally.failures[world.failed_check]++ < SHOWN_FAILURES)
            printf("# %s: %s\n", options_for(run).string, world.failure.string);
        for (int i = 0; i < COUNTER_KINDS; i++)
            tally.counters[i] += world.counters[i];
        tally.steps += world.steps;
    }
    printf("# %" PRIu64 " seeds from %" PRIu64 ", %" PRIu64 " steps\n", count, first, tally.steps);
    for (enum check check = 0; check < CHECKS; check++) {
        report(!tally.failures[check], check_name(check));
        if (tally.failures[check])
            printf("# not in %" PRIu64 " seeds\n", tally.failures[check]);
    }
}

static void test_coverage(void)
{
    bool all = true;

    for (size_t i = 0; i < ARRAY_LENGTH(exercised); i++) {
        printf("# %s %" PRIu64 "\n", counter_name(exercised[i]), tally.counters[exercised[i]]);
        all &= tally.counters[exercised[i]] > 0;
    }
    report(all, "the seeds reach every extension");
}

static void test_late_policy(uint64_t first, uint64_t count)
{
    uint64_t failures = 0, answers = 0, cancelled = 0;

    for (struct run run = {.seed = first, .late_policy = true}; run.seed < first + count;
         run.seed++) {
        simulate(run);
        if (world.failed && failures++ < SHOWN_FAILURES)
            printf("# %s: %s\n", options_for(run).string, world.failure.string);
        answers += world.late_answers;
        cancelled += world.cancelled_lookups;
    }
    printf("# %" PRIu64 " seeds, %" PRIu64 " late answers, %" PRIu64 " cancelled look-ups\n", count,
           answers, cancelled);
    report(!failures, "every check holds when policy stores answer late");
    report(answers && cancelled, "the seeds reach late answers and cancelled look-ups");
}

static void test_replay(uint64_t seed)
{
    simulate((struct run){.seed = seed});

    struct random random = world.random;
    uint64_t steps = world.steps;

    simulate((struct run){.seed = seed + 1});
    simulate((struct run){.seed = seed});
    report(steps == world.steps && memcmp(&random, &world.random, sizeof(random)) == 0,
           "a seed takes the same course again");
}

static void test_sabotage(const struct sabotage *sabotage)
{
    bool noticed = false;

    for (uint64_t seed = 1; seed <= SEEDS_PER_SABOTAGE && !noticed; seed++) {
        simulate((struct run){.seed = seed, .sabotage = sabotage});
        if (!world.failed || world.failed_check != sabotage->check)
            continue;
        simulate((struct run){.seed = seed});
        noticed = !world.failed;
    }
    report(noticed,
           text_format("\"%s\" fails if %s", check_name(sabotage->check), sabotage->name).string);
}

struct options {
    uint64_t first, count;
    bool single, tracing, late_policy;
};

static bool read_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"seeds", required_argument, NULL, 'n'},
        {"from", required_argument, NULL, 'f'},
        {"seed", required_argument, NULL, 's'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {"late-policy", no_argument, NULL, 'l'},
        {0},
    };

    for (int letter; (letter = getopt_long(argc, argv, "vh", known, NULL)) != -1;) {
        if (letter == 'h' || letter == 'V') {
            fputs(letter == 'h' ? usage : "simulate " PMIPLAB_VERSION "\n", stdout);
            exit(EXIT_SUCCESS);
        }
        options->single |= letter == 's';
        options->tracing |= letter == 'v';
        options->late_policy |= letter == 'l';
        if (letter == '?' ||
            (letter != 'v' && letter != 'l' &&
             !text_to_number(optarg, INT64_MAX, letter == 'n' ? &options->count : &options->first)))
            return false;
    }
    return optind == argc && (options->single || !options->tracing);
}

int main(int argc, char **argv)
{
    struct options options = {.first = 1, .count = DEFAULT_SEEDS};

    if (!read_options(argc, argv, &options)) {
        fputs(usage, stderr);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    name_seed_at_death();
    run_seeds((struct run){options.first, options.tracing, options.late_policy, NULL},
              options.single ? 1 : options.count);
    if (!options.single) {
        test_coverage();
        if (!options.late_policy)
            test_late_policy(options.first, (options.count + 3) / 4);
        test_replay(options.first);
        for (const struct sabotage *sabotage = sabotages; sabotage->name; sabotage++)
            test_sabotage(sabotage);
    }
    printf("1..%u\n", tally.tests);
    plans_free();
    return tally.failed_tests ? EXIT_FAILURE : EXIT_SUCCESS;
}
