/* Runs many seeds and reports in TAP, or replays one. docs/testing.md describes it. */
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemons/simulation/sweep.h"

#ifdef __SANITIZE_ADDRESS__
#define DEFAULT_SEEDS 800
#else
#define DEFAULT_SEEDS 4000
#endif

enum {
    SEEDS_PER_SABOTAGE = 1000,
};

static const char usage[] =
    "usage: simulate [--seeds COUNT] [--from SEED] [--jobs COUNT] [--only]\n"
    "                [--late-policy] [--extended] [--no-packets]\n"
    "       simulate --seed SEED [--late-policy] [--extended] [--no-packets] [-v]\n"
    "Drives the LMA's and the MAG's cores through random faults, on a virtual clock.\n"
    "  --seeds COUNT  how many seeds to run; the selftest follows them\n"
    "  --from SEED    the first of them (default 1)\n"
    "  --jobs COUNT   how many processes share the seeds (default 1, at most 256)\n"
    "  --only         run only these seeds, each once, and no selftest\n"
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
    {.seed = 41990},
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
    {.seed = 692236},
    {.seed = 693525},
    {.seed = 740612},
    {.seed = 749858},
    {.seed = 839993},
    {.seed = 902708},
    {.seed = 956488},
    {.seed = 445, .late_policy = true},
    {.seed = 11722, .late_policy = true},
    {.seed = 18526, .late_policy = true},
    {.seed = 43732, .late_policy = true},
    {.seed = 45472, .late_policy = true},
    {.seed = 84143, .late_policy = true},
    {.seed = 151104, .late_policy = true},
    {.seed = 716, .extended = true},
    {.seed = 1733, .extended = true},
    {.seed = 7895, .extended = true},
    {.seed = 8851, .extended = true},
    {.seed = 10425, .extended = true},
    {.seed = 13443, .extended = true},
    {.seed = 16275, .extended = true},
    {.seed = 17591, .extended = true},
    {.seed = 29147, .extended = true},
    {.seed = 40261, .extended = true},
    {.seed = 41235, .extended = true},
    {.seed = 56350, .extended = true},
    {.seed = 91254, .extended = true},
    {.seed = 216466, .extended = true},
};

static unsigned tests, failed_tests;

struct options {
    struct run first;
    uint64_t count, jobs;
    bool single, only;
};

static void report(bool passed, const char *title)
{
    printf("%s %u - %s\n", passed ? "ok" : "not ok", ++tests, title);
    failed_tests += !passed;
}

static struct tally test_seeds(const struct options *options)
{
    struct tally tally =
        sweep(options->first, options->single ? 1 : options->count, (unsigned)options->jobs);

    printf("# %" PRIu64 " seeds from %" PRIu64 ", %" PRIu64 " steps\n", tally.seeds,
           options->first.seed, tally.steps);
    for (enum check check = 0; check < CHECKS; check++) {
        report(!tally.failures[check], check_name(check));
        if (tally.failures[check])
            printf("# not in %" PRIu64 " seeds\n", tally.failures[check]);
    }
    return tally;
}

static void test_coverage(const struct tally *tally)
{
    bool all = true;

    for (size_t i = 0; i < ARRAY_LENGTH(exercised); i++) {
        printf("# %s %" PRIu64 "\n", counter_name(exercised[i]), tally->counters[exercised[i]]);
        all &= tally->counters[exercised[i]] > 0;
    }
    report(all, "the seeds reach every extension");
}

static void test_traffic_coverage(const struct traffic_counts *counts, bool late_policy)
{
    /* The trial of a lossless handover is left out when policy stores answer late. */
    bool all = late_policy || counts->lossless_handovers > 0;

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
    report(all, text_format("packets pass both ways on each kind of prefix%s",
                            late_policy ? "" : ", and through fast handovers")
                    .string);
}

/* Buffered packets change the timing of a handover, so each seed runs with and without them. */
static void test_regressions(void)
{
    struct tally tally = {0};

    for (size_t i = 0; i < ARRAY_LENGTH(regressions); i++) {
        struct run run = regressions[i];

        sweep_one(run, &tally);
        run.no_packets = true;
        sweep_one(run, &tally);
    }
    report(!tally.failed_seeds, "the seeds that have failed before pass");
}

static struct tally sweep_quarter(const struct options *options, struct run first)
{
    return sweep(first, (options->count + 3) / 4, (unsigned)options->jobs);
}

static void test_extended(const struct options *options)
{
    struct run first = options->first;

    first.extended = true;

    struct tally tally = sweep_quarter(options, first);

    printf("# %" PRIu64 " seeds, %" PRIu64 " packets put back in order, %" PRIu64
           " prefixes shared\n",
           tally.seeds, tally.counters[COUNT_REORDERED], tally.shared_prefixes);
    report(!tally.failed_seeds, "every check holds in the extended domains");
    report(tally.counters[COUNT_REORDERED] && tally.shared_prefixes,
           "the seeds reach per-packet multipath and added prefixes");
}

static void test_late_policy(const struct options *options)
{
    struct run first = options->first;

    first.late_policy = true;

    struct tally tally = sweep_quarter(options, first);

    printf("# %" PRIu64 " seeds, %" PRIu64 " late answers, %" PRIu64 " cancelled look-ups\n",
           tally.seeds, tally.late_answers, tally.cancelled_lookups);
    report(!tally.failed_seeds, "every check holds when policy stores answer late");
    report(tally.late_answers && tally.cancelled_lookups,
           "the seeds reach late answers and cancelled look-ups");
}

static void test_replay(uint64_t seed)
{
    sweep_try((struct run){.seed = seed});

    struct random random = world.random;
    uint64_t steps = world.steps;

    sweep_try((struct run){.seed = seed + 1});
    sweep_try((struct run){.seed = seed});
    report(steps == world.steps && memcmp(&random, &world.random, sizeof(random)) == 0,
           "a seed takes the same course again");
}

static void test_sabotage(const struct sabotage *sabotage)
{
    bool noticed = false;

    for (uint64_t seed = 1; seed <= SEEDS_PER_SABOTAGE && !noticed; seed++) {
        sweep_try((struct run){.seed = seed, .sabotage = sabotage});
        if (!world.failed || world.failed_check != sabotage->check)
            continue;
        sweep_try((struct run){.seed = seed});
        noticed = !world.failed;
    }
    report(noticed,
           text_format("\"%s\" fails if %s", check_name(sabotage->check), sabotage->name).string);
}

static bool read_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"seeds", required_argument, NULL, 'n'},
        {"from", required_argument, NULL, 'f'},
        {"seed", required_argument, NULL, 's'},
        {"jobs", required_argument, NULL, 'j'},
        {"only", no_argument, NULL, 'o'},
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
        options->only |= letter == 'o';
        options->first.tracing |= letter == 'v';
        options->first.late_policy |= letter == 'l';
        options->first.extended |= letter == 'e';
        options->first.no_packets |= letter == 'p';
        if (letter == '?' ||
            (letter == 'j' &&
             !(text_to_number(optarg, MAX_JOBS, &options->jobs) && options->jobs)) ||
            (strchr("nfs", letter) &&
             !text_to_number(optarg, INT64_MAX,
                             letter == 'n' ? &options->count : &options->first.seed)))
            return false;
    }
    return optind == argc && (options->single || !options->first.tracing);
}

int main(int argc, char **argv)
{
    struct options options = {.first.seed = 1, .count = DEFAULT_SEEDS, .jobs = 1};

    if (!read_options(argc, argv, &options)) {
        fputs(usage, stderr);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    sweep_name_seed_at_death();

    struct tally tally = test_seeds(&options);

    if (!options.single) {
        test_coverage(&tally);
        if (!options.first.no_packets)
            test_traffic_coverage(&tally.traffic, options.first.late_policy);
    }
    if (!options.single && !options.only) {
        if (!options.first.late_policy)
            test_late_policy(&options);
        if (!options.first.extended && !options.first.no_packets)
            test_extended(&options);
        test_regressions();
        test_replay(options.first.seed);
        for (const struct sabotage *sabotage = sabotages; sabotage->name; sabotage++)
            test_sabotage(sabotage);
    }
    printf("1..%u\n", tests);
    plans_free();
    return failed_tests ? EXIT_FAILURE : EXIT_SUCCESS;
}
