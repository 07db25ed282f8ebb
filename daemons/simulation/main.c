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
    "usage: simulate [--seeds COUNT] [--from SEED] [--late-policy] [--extended] [--no-packets]\n"
    "       simulate --seed SEED [--late-policy] [--extended] [--no-packets] [-v]\n"
    "Drives the LMA's and the MAG's cores through random faults, on a virtual clock.\n"
    "  --seeds COUNT  how many seeds to run; the selftest follows them\n"
    "  --from SEED    the first of them (default 1)\n"
    "  --seed SEED    run only this one\n"
    "  --late-policy  policy stores answer late; without it, a quarter of the seeds run again so\n"
    "  --extended     domains have further features; without it, a quarter run again so\n"
    "  --no-packets   send no data packets, which leaves only signalling in the trace\n"
    "  -v             print its configurations and all that happens\n";

/* A suite in which one of these never happens has lost an extension. */
static const enum counter exercised[] = {
    COUNT_HANDOVERS,          COUNT_HANDOVERS_COMPLETED, COUNT_HANDOVERS_ABANDONED,
    COUNT_EXPIRIES,           COUNT_FLOW_MOVES,          COUNT_UPN_RECEIVED,
    COUNT_DRAFT_FMI_RECEIVED, COUNT_REVOCATIONS,         COUNT_PEER_RESTARTS,
    COUNT_HEARTBEATS_HEARD,   COUNT_DHCP_ANSWERED,       COUNT_PBU_RETRANSMITTED,
};

/* Each of these has failed once. */
static const struct run regressions[] = {
    {.seed = 4078},
    {.seed = 25985},
    {.seed = 64482},
    {.seed = 80544},
    {.seed = 101561},
    {.seed = 101679},
    {.seed = 106510},
    {.seed = 126986},
    {.seed = 144797},
    {.seed = 148347},
    {.seed = 179269},
    {.seed = 234173},
    {.seed = 311598},
    {.seed = 378741},
    {.seed = 408279},
    {.seed = 491980},
    {.seed = 612727},
    {.seed = 646119},
    {.seed = 693525},
    {.seed = 740612},
    {.seed = 749858},
    {.seed = 839993},
    {.seed = 956488},
    {.seed = 445, .late_policy = true},
    {.seed = 11722, .late_policy = true},
    {.seed = 18526, .late_policy = true},
    {.seed = 151104, .late_policy = true},
    {.seed = 716, .extended = true},
    {.seed = 7895, .extended = true},
    {.seed = 10425, .extended = true},
    {.seed = 13443, .extended = true},
    {.seed = 16275, .extended = true},
    {.seed = 17591, .extended = true},
    {.seed = 216466, .extended = true},
};

static struct tally {
    uint64_t failures[CHECKS], counters[COUNTER_KINDS], steps;
    struct traffic_counts traffic;
    unsigned tests, failed_tests;
} tally;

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
    return text_format("--seed %" PRIu64 "%s%s%s", run.seed,
                       run.late_policy ? " --late-policy" : "", run.extended ? " --extended" : "",
                       run.no_packets ? " --no-packets" : "");
}

static void simulate(struct run run)
{
    snprintf(last_words, sizeof(last_words), "Bail out! %.72s crashes\n", options_for(run).string);
    world_run(run);
    *last_words = '\0';
}

static void report(bool passed, const char *title)
{
    printf("%s %u - %s\n", passed ? "ok" : "not ok", ++tally.tests, title);
    tally.failed_tests += !passed;
}

static void add_traffic(struct traffic_counts *sum, const struct traffic_counts *counts)
{
    for (int direction = 0; direction < DIRECTIONS; direction++)
        for (int use = 0; use < USES; use++)
            sum->delivered[direction][use] += counts->delivered[direction][use];
    for (int fate = 0; fate < FATES; fate++)
        sum->fates[fate] += counts->fates[fate];
    sum->misled += counts->misled;
    sum->contested_handovers += counts->contested_handovers;
    sum->lossless_handovers += counts->lossless_handovers;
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
        add_traffic(&tally.traffic, &world.traffic.counts);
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

static void test_traffic_coverage(void)
{
    const struct traffic_counts *counts = &tally.traffic;
    bool all = counts->lossless_handovers > 0;

    for (enum fate fate = 0; fate < FATES; fate++)
        printf("# %" PRIu64 " packets %s\n", counts->fates[fate], fate_name(fate));
    printf("# %" PRIu64 " packets delivered to a former owner whose MAG had not been told\n",
           counts->misled);
    for (enum prefix_use use = 0; use < USES; use++) {
        printf("# on %s prefixes %" PRIu64 " down, %" PRIu64 " up\n", prefix_use_name(use),
               counts->delivered[DOWNLINK][use], counts->delivered[UPLINK][use]);
        all &= counts->delivered[DOWNLINK][use] && counts->delivered[UPLINK][use];
    }
    printf("# %" PRIu64 " fast handovers without faults\n", counts->lossless_handovers);
    printf("# %" PRIu64
           " more not judged: the old MAG refreshed the binding of a node that had left\n",
           counts->contested_handovers);
    report(all, "packets pass both ways on each kind of prefix, and through fast handovers");
}

/* Counts a failure, and prints the first few. */
static void try_run(struct run run, uint64_t *failures)
{
    simulate(run);
    if (world.failed && (*failures)++ < SHOWN_FAILURES)
        printf("# %s: %s\n", options_for(run).string, world.failure.string);
}

/* Buffered packets change the timing of a handover, so each seed runs with and without them. */
static void test_regressions(void)
{
    uint64_t failures = 0;

    for (size_t i = 0; i < ARRAY_LENGTH(regressions); i++) {
        struct run run = regressions[i];

        try_run(run, &failures);
        run.no_packets = true;
        try_run(run, &failures);
    }
    report(!failures, "the seeds that have failed before pass");
}

static void test_extended(struct run run, uint64_t count)
{
    uint64_t failures = 0, reordered = 0, shared = 0;

    run.extended = true;
    for (uint64_t end = run.seed + count; run.seed < end; run.seed++) {
        try_run(run, &failures);
        reordered += world.counters[COUNT_REORDERED];
        shared += world.shared_prefixes;
    }
    printf("# %" PRIu64 " seeds, %" PRIu64 " packets put back in order, %" PRIu64
           " prefixes shared\n",
           count, reordered, shared);
    report(!failures, "every check holds in the extended domains");
    report(reordered && shared, "the seeds reach per-packet multipath and added prefixes");
}

static void test_late_policy(struct run run, uint64_t count)
{
    uint64_t failures = 0, answers = 0, cancelled = 0;

    run.late_policy = true;
    for (uint64_t end = run.seed + count; run.seed < end; run.seed++) {
        try_run(run, &failures);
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
    struct run first;
    uint64_t count;
    bool single;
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
        {"extended", no_argument, NULL, 'e'},
        {"no-packets", no_argument, NULL, 'p'},
        {0},
    };

    for (int letter; (letter = getopt_long(argc, argv, "vh", known, NULL)) != -1;) {
        if (letter == 'h' || letter == 'V') {
            fputs(letter == 'h' ? usage : "simulate " PMIPLAB_VERSION "\n", stdout);
            exit(EXIT_SUCCESS);
        }
        options->single |= letter == 's';
        options->first.tracing |= letter == 'v';
        options->first.late_policy |= letter == 'l';
        options->first.extended |= letter == 'e';
        options->first.no_packets |= letter == 'p';
        if (letter == '?' ||
            (strchr("nfs", letter) &&
             !text_to_number(optarg, INT64_MAX,
                             letter == 'n' ? &options->count : &options->first.seed)))
            return false;
    }
    return optind == argc && (options->single || !options->first.tracing);
}

int main(int argc, char **argv)
{
    struct options options = {.first.seed = 1, .count = DEFAULT_SEEDS};

    if (!read_options(argc, argv, &options)) {
        fputs(usage, stderr);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    name_seed_at_death();
    run_seeds(options.first, options.single ? 1 : options.count);
    if (!options.single) {
        test_coverage();
        if (!options.first.no_packets)
            test_traffic_coverage();
        if (!options.first.late_policy)
            test_late_policy(options.first, (options.count + 3) / 4);
        if (!options.first.extended && !options.first.no_packets)
            test_extended(options.first, (options.count + 3) / 4);
        test_regressions();
        test_replay(options.first.seed);
        for (const struct sabotage *sabotage = sabotages; sabotage->name; sabotage++)
            test_sabotage(sabotage);
    }
    printf("1..%u\n", tally.tests);
    plans_free();
    return tally.failed_tests ? EXIT_FAILURE : EXIT_SUCCESS;
}
