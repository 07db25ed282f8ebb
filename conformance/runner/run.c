/* pmip-conform run, and selftest. */
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

#include "conformance/commands.h"
#include "conformance/report/document.h"
#include "conformance/report/report.h"
#include "conformance/report/statement.h"
#include "conformance/runner/common_faults.h"
#include "conformance/runner/evidence.h"
#include "conformance/runner/interrupt.h"
#include "conformance/runner/known_failures.h"
#include "conformance/runner/options.h"
#include "conformance/runner/profile_json.h"
#include "conformance/runner/program.h"
#include "conformance/runner/repetition.h"
#include "conformance/runner/report_file.h"
#include "conformance/runner/schedule.h"
#include "conformance/script/script.h"
#include "conformance/walk/walk.h"

enum {
    JOBS_PER_CORE = 8, /* a case mostly waits */
    MAX_DEFAULT_JOBS = 32,
};

struct run {
    struct run_options options;
    struct profile *profile;
    struct known_failures known;
    const struct test_case **cases;
    size_t count;
    bool selftest, colour;
    struct report_file files[3];
    json_t *document;
    json_t *earlier; /* for --rerun-failed */
    nanoseconds began;
};

static void show_result(const struct run *run, const json_t *result, size_t done)
{
    bool progress = isatty(STDERR_FILENO) && !run->options.pause;

    if (progress)
        fputs("\r\033[K", stderr);
    if (!run->options.tap)
        report_terminal_case(stdout, result, run->colour);
    fflush(stdout);
    if (progress && done && done < run->count)
        fprintf(stderr, "%zu of %zu cases done", done, run->count);
}

static void take_result(void *context, json_t *result, size_t done)
{
    const struct run *run = context;

    known_failures_mark(&run->known, result);
    if (selection_requires(&run->options.selection, report_string(result, "id")))
        json_object_set_new(result, "required", json_true());
    show_result(run, result, done);
}

static void add_common_faults(struct run *run, json_t *results)
{
    json_t *faults = common_faults(results, run->profile, &run->options.selection), *fault;
    size_t i;

    json_array_foreach(faults, i, fault) {
        known_failures_mark_twin(&run->known, fault, results);
        show_result(run, fault, 0);
    }
    json_array_extend(results, faults);
    json_decref(faults);
}

static unsigned choose_jobs(const struct run *run)
{
    long jobs = JOBS_PER_CORE * sysconf(_SC_NPROCESSORS_ONLN);

    if (run->profile->interface || run->options.pause)
        return 1;
    if (run->options.jobs)
        return run->options.jobs;
    return jobs < MAX_DEFAULT_JOBS ? (unsigned)jobs : MAX_DEFAULT_JOBS;
}

static json_t *describe_device(const struct profile *profile)
{
    json_t *features = json_array();

    for (size_t i = 0; i < profile->features.count; i++)
        json_array_append_new(features, json_string(profile->features.items[i]));
    return json_pack("{so ss so sn so}", "name", evidence_text(profile->name), "role",
                     profile_role_name(profile->role), "features", features, "version", "profile",
                     profile_json(profile));
}

/* A result about the run as a whole. Every format shows it, and it fails the run. */
static json_t *result_about_run(const char *id, const char *title, const char *reason)
{
    return evidence_bare_result(&(struct test_case){.id = id, .title = title}, "inconclusive",
                                reason);
}

/* Until the run ends, its reports say that it has not. */
static bool begin_reports(struct run *run, struct error *error)
{
    run->began = clock_monotonic();
    run->document = json_pack(
        "{si ss ss so ss sf sb sb sb sI sI sb s[o]}", "format", REPORT_FORMAT, "version",
        PMIPLAB_VERSION, "mode", run->selftest ? "selftest" : "run", "device",
        describe_device(run->profile), "started",
        text_format("%.19sZ", clock_text(clock_time_of_day()).string).string, "duration", 0.0,
        "strict", run->options.strict, "ipsec", run->options.ipsec, "authentication",
        run->options.authentication, "seed", (json_int_t)run->options.seed, "repeat",
        (json_int_t)run->options.repeat, "partial", true, "cases",
        result_about_run("run/unfinished", "The run comes to its end",
                         "this report is partial: the run is still going on, or has been killed"));
    report_summarize(run->document);
    run->files[0] = (struct report_file){run->options.json, report_json, NULL};
    run->files[1] = (struct report_file){run->options.junit, report_junit, NULL};
    run->files[2] = (struct report_file){run->options.html, report_run_html, NULL};
    for (size_t i = 0; i < ARRAY_LENGTH(run->files); i++)
        if (!report_file_begin(&run->files[i], run->document, error))
            return false;
    return true;
}

/* Later rounds have folders of their own, so that the capture of a rare failure is kept. */
static json_t *run_round(struct run *run, uint64_t round)
{
    struct text folder = text_format("%s/round-%" PRIu64, run->options.output, round);
    struct plan plan = {.profile = run->profile,
                        .output = round > 1 ? folder.string : run->options.output,
                        .time_scale = run->options.time_scale,
                        .pause = run->options.pause,
                        .selftest = run->selftest,
                        .ipsec = run->options.ipsec,
                        .authentication = run->options.authentication,
                        .seed = run->options.seed,
                        .device = run->options.device,
                        .program = run->options.program};

    if (run->options.repeat > 1 && !run->options.tap)
        printf("round %" PRIu64 " of %" PRIu64 "\n", round, run->options.repeat);

    json_t *results =
        schedule_run(&(struct schedule){.plan = &plan,
                                        .cases = run->cases,
                                        .count = run->count,
                                        .jobs = choose_jobs(run),
                                        .finished = take_result,
                                        .context = run,
                                        .device = json_object_get(run->document, "device")});

    add_common_faults(run, results);
    return results;
}

static json_t *run_rounds(struct run *run)
{
    if (run->options.repeat == 1)
        return run_round(run, 1);

    json_t *kept = json_object(), *results = json_array(), *result;
    const char *id;

    for (uint64_t round = 1; round <= run->options.repeat && !interrupt_signal() &&
                             !json_object_get(kept, DEVICE_START);
         round++) {
        json_t *latest = run_round(run, round);

        repetition_merge(kept, latest);
        json_decref(latest);
    }
    json_object_foreach(kept, id, result)
        json_array_append(results, result);
    json_decref(kept);
    return results;
}

static void add_result_about_run(struct run *run, json_t *result)
{
    show_result(run, result, 0);
    json_array_append_new(json_object_get(run->document, "cases"), result);
}

static void note_interruption(struct run *run)
{
    json_t *ended = json_object(), *not_run = json_array(), *result;
    size_t i;

    json_array_foreach(json_object_get(run->document, "cases"), i, result)
        json_object_set_new(ended, report_string(result, "id"), json_true());
    for (i = 0; i < run->count; i++)
        if (!json_object_get(ended, run->cases[i]->id))
            json_array_append_new(not_run, json_string(run->cases[i]->id));
    json_decref(ended);

    struct text reason = text_format(
        "this report is partial: SIG%s came when %zu of %zu cases had a result",
        sigabbrev_np(interrupt_signal()), run->count - json_array_size(not_run), run->count);

    json_object_set_new(run->document, "not_run", not_run);
    add_result_about_run(
        run, result_about_run("run/interrupted", "The run comes to its end", reason.string));
}

/* A run that fails anyway needs no further reason. */
static bool would_succeed_untested(const struct run *run)
{
    struct report_tally tally = report_tally(run->document);

    return !tally.verdicts[REPORT_PASS] && !tally.verdicts[REPORT_WARN] &&
           !tally.verdicts[REPORT_FAIL] && !tally.outcomes[REPORT_FAILED] &&
           !selection_excludes_all(&run->options.selection);
}

static void conduct(struct run *run)
{
    const struct selection *selection = &run->options.selection;
    json_t *document = run->document, *results = run->count ? run_rounds(run) : json_array();
    bool partial = interrupt_signal();
    bool whole = !partial && !run->selftest && !selection->included.count &&
                 !selection->excluded.count && !selection->shards && !selection->no_variants &&
                 !run->options.rerun_failed;

    if (selection->no_variants)
        fprintf(stderr, "pmip-conform: variants left out: %zu\n",
                selection_variants_left_out(selection));

    json_object_update_new(document,
                           json_pack("{so sb sf so}", "cases", results, "partial", partial,
                                     "duration", (double)(clock_monotonic() - run->began) / SECOND,
                                     "unmatched_known_failures",
                                     known_failures_unmatched(&run->known, results, whole)));
    if (partial)
        note_interruption(run);
    else if (would_succeed_untested(run))
        add_result_about_run(run, result_about_run("run/nothing-tested", "The run tests something",
                                                   run->count ? "no case has judged the device"
                                                              : "no case is chosen"));
    if (!run->selftest)
        json_object_set_new(document, "statement", report_statement(document));
}

/* The files come first, since the reader of standard output may be gone. */
static bool write_reports(struct run *run)
{
    struct error error;
    bool written = true;

    for (size_t i = 0; i < ARRAY_LENGTH(run->files); i++)
        if (!report_file_finish(&run->files[i], run->document, &error)) {
            fprintf(stderr, "pmip-conform: %s\n", error.text);
            written = false;
        }
    if (run->count)
        repetition_remember(run->options.output, run->document);
    if (run->options.tap)
        report_tap(stdout, run->document);
    else
        report_terminal_summary(stdout, run->document, run->colour);
    fflush(stdout);
    return written;
}

/* A script is chosen as if its id stood among the globs, so other cases run only if named. */
static bool add_scripts(struct run *run, struct error *error)
{
    struct selection *selection = &run->options.selection;
    bool chooses_by_failure = run->options.rerun_failed && !selection->included.count;

    if (run->selftest && run->options.scripts.count)
        return fail(error, "--script: a script has no distortion for a selftest");
    for (size_t i = 0; i < run->options.scripts.count; i++) {
        const char *id = script_add(run->options.scripts.items[i], run->profile->role, error);

        if (!id)
            return false;
        if (!chooses_by_failure)
            selection_include(selection, id);
    }
    return true;
}

static bool choose_cases(struct run *run, struct error *error)
{
    walks_add(run->profile, run->options.seed, run->options.walks);
    run->options.selection.roles = run->profile->role;
    run->cases = selection_apply(&run->options.selection, &run->count, error);
    if (run->cases && run->options.walks && !selection_excludes_all(&run->options.selection) &&
        !selection_chooses(&run->options.selection, "walk/*/seed"))
        return fail(error, "--walks: none of its cases, walk/%s/seed/*, is among the chosen ones",
                    profile_role_name(run->profile->role));
    if (run->cases && run->selftest) {
        const struct test_case **chosen = run->cases;

        run->cases = cases_on_trial(chosen, &run->count);
        free(chosen);
    }
    return run->cases &&
           (!run->earlier || repetition_keep_failed(run->earlier, run->cases, &run->count, error));
}

/* The profile's commands find their own files, and the daemons that stand beside us. */
static void set_environment(const struct profile *profile)
{
    char *path = realpath(profile->item.name, NULL);
    char *search = memory_format("%s:%s", program_folder().string,
                                 getenv("PATH") ? getenv("PATH") : "/usr/bin:/bin");

    setenv("PMIP_PROFILE_DIR", path ? dirname(path) : ".", 1);
    setenv("PATH", search, 1);
    free(search);
    free(path);
}

static bool prepare(struct run *run, struct error *error)
{
    run->profile = profile_load(run->options.device, error);
    if (!run->profile)
        return false;
    if (run->options.rerun_failed &&
        !(run->earlier =
              repetition_recall(&run->options, run->profile->role, run->selftest, error)))
        return false;
    run->options.ipsec |= run->profile->security == PROFILE_ESP;
    if (run->options.ipsec && run->profile->security != PROFILE_ESP &&
        !profile_has_feature(run->profile, "ipsec"))
        return fail(error, "--ipsec: the profile does not declare the feature \"ipsec\"");
    if (run->options.authentication && run->profile->security != PROFILE_AUTHENTICATION &&
        !profile_has_feature(run->profile, "authentication"))
        return fail(
            error, "--authentication: the profile does not declare the feature \"authentication\"");
    run->options.authentication |= run->profile->security == PROFILE_AUTHENTICATION;
    if (run->options.ipsec && run->options.authentication)
        return fail(error, "a run has either IPsec or the authentication option, not both");
    if (run->options.known_failures &&
        !known_failures_read(&run->known, run->options.known_failures, error))
        return false;
    run->colour = isatty(STDOUT_FILENO) && !getenv("NO_COLOR");
    set_environment(run->profile);
    return add_scripts(run, error) && choose_cases(run, error) &&
           program_export(run->profile, run->options.program, error) && begin_reports(run, error);
}

static void release(struct run *run)
{
    for (size_t i = 0; i < ARRAY_LENGTH(run->files); i++)
        if (run->files[i].stream)
            fclose(run->files[i].stream);
    if (run->profile)
        profile_free(run->profile);
    free(run->cases);
    free(run->options.scripts.items);
    json_decref(run->document);
    json_decref(run->earlier);
    known_failures_free(&run->known);
    selection_free(&run->options.selection);
}

static int execute(int argc, char **argv, bool selftest)
{
    struct run run = {.selftest = selftest};
    struct error error;
    int status = EXIT_SUCCESS;

    if (!run_options_read(&run.options, argc, argv, &error) ||
        (!run.options.help && !prepare(&run, &error))) {
        fprintf(stderr, "pmip-conform: %s\n", error.text);
        status = EXIT_USAGE;
    } else if (run.options.help) {
        run_options_help(argv[0]);
    } else {
        interrupt_catch();
        conduct(&run);

        bool success = report_summarize(run.document);

        status = write_reports(&run) && success ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    release(&run);
    interrupt_end();
    return status;
}

int command_run(int argc, char **argv)
{
    return execute(argc, argv, false);
}

int command_selftest(int argc, char **argv)
{
    return execute(argc, argv, true);
}
