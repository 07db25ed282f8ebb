#include "conformance/runner/options.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_JOBS = 256,
    MAX_WALKS = 100000,
    MAX_REPEAT = 10000,
};

void run_options_help(const char *command)
{
    printf(
        "Usage: pmip-conform %s --device PROFILE [OPTION...] [CASE-GLOB...]\n\n"
        "  -d, --device PROFILE     a file, or a shipped profile such as lma or mag\n"
        "      --program PATH       your own build of the profile's program\n"
        "      --script FILE        run this scapy script as a case; may be repeated\n"
        "  -x, --exclude GLOB       leave out these cases\n"
        "      --no-variants        run each case once, without its further states and modes\n"
        "      --shard I[-J]/N      of every N cases, run the Ith, or the Ith to the Jth\n"
        "      --rerun-failed [FILE]  only what failed in the last run, or in that FILE.json\n"
        "      --repeat N           run each case N times, and keep its worst result\n"
        "      --pause[=before]     keep the device after each case, or wait before it, for gdb\n"
        "  -j, --jobs N             cases at once (default: 8 for each core, at most 32)\n"
        "      --time-scale X       give a slow device X times as long to start and to answer\n"
        "      --seed N             other varied values, from 0 to 4294967295 (default: 1)\n"
        "      --walks N            N more random walks, with the seeds from --seed on\n"
        "      --ipsec              protect the signalling of every case with ESP\n"
        "      --authentication     or with the authentication option of RFC 4285\n"
        "      --strict             a broken SHOULD fails the run too\n"
        "      --require GLOB       these cases, such as rfc5213, fail the run if unsupported\n"
        "      --known-failures F   lines of a glob and a reason; these do not fail the run\n"
        "  -o, --output FOLDER      for captures and logs (default: pmip-conform-results)\n"
        "      --json F, --junit F, --html F   write reports\n"
        "      --tap                print TAP instead of text\n",
        command);
}

static bool read_jobs(struct run_options *options, const char *text, struct error *error)
{
    uint64_t jobs;

    if (!text_to_number(text, MAX_JOBS, &jobs) || jobs == 0)
        return fail(error, "--jobs %s: expected a number from 1 to %d", text, MAX_JOBS);
    options->jobs = (unsigned)jobs;
    return true;
}

static bool read_time_scale(struct run_options *options, const char *text, struct error *error)
{
    char *end;

    options->time_scale = strtod(text, &end);
    return (!*end && options->time_scale >= 0.01 && options->time_scale <= 100) ||
           fail(error, "--time-scale %s: expected a number from 0.01 to 100", text);
}

static bool read_repeat(struct run_options *options, const char *text, struct error *error)
{
    return (text_to_number(text, MAX_REPEAT, &options->repeat) && options->repeat) ||
           fail(error, "--repeat %s: expected a number from 1 to %d", text, MAX_REPEAT);
}

static bool read_pause(struct run_options *options, const char *text, struct error *error)
{
    options->pause = text && strcmp(text, "before") == 0 ? PAUSE_BEFORE_CASE : PAUSE_AFTER_CASE;
    return !text || options->pause == PAUSE_BEFORE_CASE || strcmp(text, "after") == 0 ||
           fail(error, "--pause=%s: expected before or after", text);
}

/* No case's id ends like a report's name. */
static void read_argument(struct run_options *options, const char *word)
{
    if (options->rerun_failed && !options->earlier_report && selection_matches("*.json", word))
        options->earlier_report = word;
    else
        selection_include(&options->selection, word);
}

static bool read_option(struct run_options *options, int letter, const char *word,
                        struct error *error)
{
    const char **paths[] = {['d'] = &options->device,  ['o'] = &options->output,
                            ['J'] = &options->json,    ['U'] = &options->junit,
                            ['H'] = &options->html,    ['K'] = &options->known_failures,
                            ['G'] = &options->program, ['F'] = &options->earlier_report};
    bool *flags[] = {['T'] = &options->tap,
                     ['S'] = &options->strict,
                     ['h'] = &options->help,
                     ['E'] = &options->ipsec,
                     ['A'] = &options->authentication,
                     ['V'] = &options->selection.no_variants};

    options->rerun_failed |= letter == 'F';
    options->seed_given |= letter == 'D';
    if ((size_t)letter < ARRAY_LENGTH(paths) && paths[letter])
        *paths[letter] = optarg;
    else if ((size_t)letter < ARRAY_LENGTH(flags) && flags[letter])
        *flags[letter] = true;
    else if (letter == 'x')
        selection_exclude(&options->selection, optarg);
    else if (letter == 'Y')
        SELECTION_APPEND(options->scripts, optarg);
    else if (letter == 'Q')
        SELECTION_APPEND(options->selection.required, optarg);
    else if (letter == 'R')
        return read_repeat(options, optarg, error);
    else if (letter == 'Z')
        return read_pause(options, optarg, error);
    else if (letter == 'P')
        return selection_set_shard(&options->selection, optarg, error);
    else if (letter == 'j')
        return read_jobs(options, optarg, error);
    else if (letter == 'D')
        return text_to_number(optarg, UINT32_MAX, &options->seed) ||
               fail(error, "--seed %s: expected a number from 0 to %u", optarg, UINT32_MAX);
    else if (letter == 'W')
        return text_to_number(optarg, MAX_WALKS, &options->walks) ||
               fail(error, "--walks %s: expected a number from 0 to %d", optarg, MAX_WALKS);
    else if (letter == 'C')
        return read_time_scale(options, optarg, error);
    else
        return fail(error, letter == ':' ? "%s needs a value" : "unknown option %s", word);
    return true;
}

/* Two reports in one file would leave only the later one. */
static bool check_report_paths(const struct run_options *options, struct error *error)
{
    const char *paths[] = {options->json, options->junit, options->html};

    for (size_t i = 0; i < ARRAY_LENGTH(paths); i++)
        for (size_t j = 0; j < i; j++)
            if (paths[i] && paths[j] && strcmp(paths[i], paths[j]) == 0 &&
                strncmp(paths[i], "/dev/", strlen("/dev/")) != 0)
                return fail(error, "%s is named for two reports", paths[i]);
    return true;
}

bool run_options_read(struct run_options *options, int argc, char **argv, struct error *error)
{
    static const struct option known[] = {
        {"device", required_argument, NULL, 'd'},
        {"program", required_argument, NULL, 'G'},
        {"script", required_argument, NULL, 'Y'},
        {"exclude", required_argument, NULL, 'x'},
        {"no-variants", no_argument, NULL, 'V'},
        {"shard", required_argument, NULL, 'P'},
        {"rerun-failed", optional_argument, NULL, 'F'},
        {"repeat", required_argument, NULL, 'R'},
        {"pause", optional_argument, NULL, 'Z'},
        {"require", required_argument, NULL, 'Q'},
        {"jobs", required_argument, NULL, 'j'},
        {"time-scale", required_argument, NULL, 'C'},
        {"seed", required_argument, NULL, 'D'},
        {"walks", required_argument, NULL, 'W'},
        {"ipsec", no_argument, NULL, 'E'},
        {"authentication", no_argument, NULL, 'A'},
        {"strict", no_argument, NULL, 'S'},
        {"known-failures", required_argument, NULL, 'K'},
        {"output", required_argument, NULL, 'o'},
        {"json", required_argument, NULL, 'J'},
        {"junit", required_argument, NULL, 'U'},
        {"html", required_argument, NULL, 'H'},
        {"tap", no_argument, NULL, 'T'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };

    *options = (struct run_options){
        .output = "pmip-conform-results", .time_scale = 1, .seed = 1, .repeat = 1};
    for (int letter; (letter = getopt_long(argc, argv, ":d:x:j:o:h", known, NULL)) != -1;)
        if (!read_option(options, letter, argv[optind - 1], error))
            return false;
    while (optind < argc)
        read_argument(options, argv[optind++]);
    if (!*options->output || strlen(options->output) > 512)
        return fail(error, "--output needs a path of 1 to 512 bytes");
    if (!check_report_paths(options, error))
        return false;
    return options->device || options->help || fail(error, "--device PROFILE is required");
}
