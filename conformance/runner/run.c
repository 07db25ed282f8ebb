/* pmip-conform run, and selftest. */
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

#include "conformance/commands.h"
#include "conformance/report/report.h"
#include "conformance/runner/common_faults.h"
#include "conformance/runner/evidence.h"
#include "conformance/runner/options.h"
#include "conformance/runner/program.h"
#include "conformance/runner/schedule.h"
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
    struct report_file {
        const char *path;
        void (*write)(FILE *stream, const json_t *document);
        FILE *stream;
    } files[3];
};

static void write_json(FILE *stream, const json_t *document)
{
    json_dumpf(document, stream, JSON_INDENT(1) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
    fputc('\n', stream);
}

static void mark_known(const struct run *run, json_t *result)
{
    const char *reason =
        known_failures_reason(&run->known, json_string_value(json_object_get(result, "id")));

    if (reason)
        json_object_set_new(result, "known_failure", evidence_text(reason));
}

static void show_result(void *context, json_t *result, size_t done)
{
    const struct run *run = context;
    bool progress = isatty(STDERR_FILENO);

    mark_known(run, result);
    if (progress)
        fputs("\r\033[K", stderr);
    if (!run->options.tap)
        report_terminal_case(stdout, result, run->colour);
    fflush(stdout);
    if (progress && done && done < run->count)
        fprintf(stderr, "%zu of %zu cases done", done, run->count);
}

static void add_common_faults(struct run *run, json_t *results)
{
    json_t *faults = common_faults(results, &run->options.selection), *fault;
    size_t i;

    json_array_foreach(faults, i, fault)
        show_result(run, fault, 0);
    json_array_extend(results, faults);
    json_decref(faults);
}

static unsigned choose_jobs(const struct run *run)
{
    long jobs = JOBS_PER_CORE * sysconf(_SC_NPROCESSORS_ONLN);

    if (run->profile->interface)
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
    return json_pack("{so ss so}", "name", evidence_text(profile->name), "role",
                     profile->role == DEVICE_LMA ? "lma" : "mag", "features", features);
}

static json_t *conduct(struct run *run)
{
    struct plan plan = {run->profile,        run->options.output, run->options.time_scale,
                        run->selftest,       run->options.ipsec,  run->options.seed,
                        run->options.device, run->options.program};
    nanoseconds started = clock_time_of_day(), began = clock_monotonic();
    json_t *results = run->count
                          ? schedule_run(&(struct schedule){&plan, run->cases, run->count,
                                                            choose_jobs(run), show_result, run})
                          : json_array();

    add_common_faults(run, results);
    return json_pack(
        "{si ss ss so ss sf sb sb sI so}", "format", 1, "version", PMIPLAB_VERSION, "mode",
        run->selftest ? "selftest" : "run", "device", describe_device(run->profile), "started",
        text_format("%.19sZ", clock_text(started).string).string, "duration",
        (double)(clock_monotonic() - began) / SECOND, "strict", run->options.strict, "ipsec",
        run->options.ipsec, "seed", (json_int_t)run->options.seed, "cases", results);
}

/* An earlier report stays as it is until the new one is ready to be written. */
static bool open_files(struct run *run, struct error *error)
{
    run->files[0] = (struct report_file){run->options.json, write_json, NULL};
    run->files[1] = (struct report_file){run->options.junit, report_junit, NULL};
    run->files[2] = (struct report_file){run->options.html, report_run_html, NULL};
    for (struct report_file *file = run->files; file < run->files + ARRAY_LENGTH(run->files);
         file++)
        if (file->path && !(file->stream = fopen(file->path, "ae")))
            return fail(error, "cannot write %s: %m", file->path);
    return true;
}

static bool write_reports(struct run *run, const json_t *document)
{
    bool written = true;

    if (run->options.tap)
        report_tap(stdout, document);
    else
        report_terminal_summary(stdout, document, run->colour);
    fflush(stdout);
    for (struct report_file *file = run->files; file < run->files + ARRAY_LENGTH(run->files);
         file++) {
        if (!file->stream)
            continue;
        file->stream = freopen(file->path, "we", file->stream);
        if (file->stream)
            file->write(file->stream, document);
        if (!file->stream || fflush(file->stream) != 0 || ferror(file->stream)) {
            fprintf(stderr, "pmip-conform: cannot write %s: %m\n", file->path);
            written = false;
        }
    }
    return written;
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
    run->options.ipsec |= run->profile->security == PROFILE_ESP;
    if (run->options.ipsec && run->profile->security != PROFILE_ESP &&
        !profile_has_feature(run->profile, "ipsec"))
        return fail(error, "--ipsec: the profile does not declare the feature \"ipsec\"");
    if (run->options.known_failures &&
        !known_failures_read(&run->known, run->options.known_failures, error))
        return false;
    walks_add(run->profile, run->options.seed, run->options.walks);
    run->options.selection.roles = run->profile->role;
    run->cases = selection_apply(&run->options.selection, &run->count, error);
    if (run->cases && run->selftest) {
        const struct test_case **chosen = run->cases;

        run->cases = cases_on_trial(chosen, &run->count);
        free(chosen);
    }
    run->colour = isatty(STDOUT_FILENO) && !getenv("NO_COLOR");
    set_environment(run->profile);
    return run->cases && program_export(run->profile, run->options.program, error) &&
           open_files(run, error);
}

static void release(struct run *run)
{
    for (size_t i = 0; i < ARRAY_LENGTH(run->files); i++)
        if (run->files[i].stream)
            fclose(run->files[i].stream);
    if (run->profile)
        profile_free(run->profile);
    free(run->cases);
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
        json_t *document = conduct(&run);
        bool success = report_summarize(document);

        status = write_reports(&run, document) && success ? EXIT_SUCCESS : EXIT_FAILURE;
        json_decref(document);
    }
    release(&run);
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
