/* pmip-conform compare: two runs side by side. */
#include "conformance/commands.h"
#include "conformance/report/document.h"
#include "conformance/report/load.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "Usage: pmip-conform compare [OPTION...] A.json B.json\n"
    "Sets the verdicts of two runs side by side: two devices, or two versions of one.\n"
    "\n"
    "  --differences         leave out the cases with the same verdict in both\n"
    "  --fail-on-regression  exit with status 1 if any case is worse in B\n"
    "  --help, --version\n";

enum change {
    CHANGE_SAME,
    CHANGE_BETTER,
    CHANGE_WORSE,
    CHANGE_OTHER,
};
#define CHANGES (CHANGE_OTHER + 1)

struct comparison {
    bool differences_only;
    bool fail_on_regression;
    size_t counts[CHANGES];
};

/* Some results are added only for what is broken, so there a missing one is as good as a pass. */
static bool verdict_for(const char *id, const json_t *result, enum report_verdict *verdict)
{
    *verdict = result ? report_verdict_of(result) : REPORT_PASS;
    return result || report_is_twin(id) || report_is_about_run(id);
}

static enum change change_of(const char *id, const json_t *a, const json_t *b)
{
    enum report_verdict before;
    enum report_verdict after;

    if (!verdict_for(id, a, &before) || !verdict_for(id, b, &after))
        return CHANGE_OTHER;
    if (before == after)
        return CHANGE_SAME;
    /* Unsupported and inconclusive say nothing of the device: they rank only against a pass. */
    bool both_judged = before >= REPORT_WARN && after >= REPORT_WARN;

    if (before == REPORT_PASS || after == REPORT_PASS || both_judged)
        return after > before ? CHANGE_WORSE : CHANGE_BETTER;
    return CHANGE_OTHER;
}

static void print_explanation(const char *side, const json_t *result)
{
    const char *text = report_string(result, "observed");

    if (!*text)
        text = report_string(result, "reason");
    if (!*text || report_verdict_of(result) == REPORT_PASS)
        return;
    printf("%40s%s: ", "", side);
    report_plain(stdout, text);
    putchar('\n');
}

static void print_row(struct comparison *comparison, const char *id, const json_t *a,
                      const json_t *b)
{
    static const char *const names[CHANGES] = {"", "better", "worse", "differs"};
    enum change change = change_of(id, a, b);

    comparison->counts[change]++;
    if (change == CHANGE_SAME && comparison->differences_only)
        return;
    printf("%-14s%-14s%-10s", a ? report_string(a, "verdict") : "-",
           b ? report_string(b, "verdict") : "-", names[change]);
    report_plain(stdout, id);
    putchar('\n');
    if (change != CHANGE_SAME) {
        print_explanation("A", a);
        print_explanation("B", b);
    }
}

static void print_run(const char *side, const char *path, const json_t *run)
{
    const json_t *device = json_object_get(run, "device");
    struct report_tally tally = report_tally(run);

    printf("%s: ", side);
    report_plain(stdout, text_format("%s: %s (%s), %s", path, report_string(device, "name"),
                                     report_string(device, "role"), report_string(run, "started"))
                             .string);
    printf(": %zu passed, %zu failed, %zu skipped\n", tally.outcomes[REPORT_PASSED],
           tally.outcomes[REPORT_FAILED], tally.outcomes[REPORT_SKIPPED]);
}

static json_t *results_by_id(const json_t *run)
{
    json_t *index = json_object();
    json_t *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result)
        json_object_set(index, report_string(result, "id"), result);
    return index;
}

static void print_rows(struct comparison *comparison, const json_t *run_a, const json_t *run_b)
{
    json_t *a = results_by_id(run_a);
    json_t *b = results_by_id(run_b);
    const json_t *result;
    const char *id;

    printf("\n%-14s%-14s%-10s%s\n", "A", "B", "B IS", "CASE");
    json_object_foreach(a, id, result)
        print_row(comparison, id, result, json_object_get(b, id));
    json_object_foreach(b, id, result) {
        if (!json_object_get(a, id))
            print_row(comparison, id, NULL, result);
    }
    printf("\n%zu same, %zu better, %zu worse, %zu otherwise different\n",
           comparison->counts[CHANGE_SAME], comparison->counts[CHANGE_BETTER],
           comparison->counts[CHANGE_WORSE], comparison->counts[CHANGE_OTHER]);
    json_decref(a);
    json_decref(b);
}

static int refuse(const char *why)
{
    fputs("pmip-conform: ", stderr);
    report_plain(stderr, why);
    fputc('\n', stderr);
    return EXIT_USAGE;
}

static int compare_files(struct comparison *comparison, const char *path_a, const char *path_b)
{
    struct error error;
    json_t *a = report_load(path_a, &error);
    json_t *b = a ? report_load(path_b, &error) : NULL;
    int status = EXIT_SUCCESS;

    if (!b) {
        status = refuse(error.text);
    } else if (report_is_selftest(a) != report_is_selftest(b)) {
        status =
            refuse("a selftest and a run cannot be compared: their verdicts differ in meaning");
    } else {
        print_run("A", path_a, a);
        print_run("B", path_b, b);
        print_rows(comparison, a, b);
        if (comparison->fail_on_regression && comparison->counts[CHANGE_WORSE])
            status = EXIT_FAILURE;
    }
    json_decref(a);
    json_decref(b);
    return status;
}

int command_compare(int argc, char **argv)
{
    static const struct option options[] = {
        {"differences", no_argument, NULL, 'd'},
        {"fail-on-regression", no_argument, NULL, 'f'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    struct comparison comparison = {0};
    int option;

    while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1) {
        if (option == 'd') {
            comparison.differences_only = true;
        } else if (option == 'f') {
            comparison.fail_on_regression = true;
        } else if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? usage : "pmip-conform " PMIPLAB_VERSION "\n", stdout);
            return EXIT_SUCCESS;
        } else {
            fputs(usage, stderr);
            return EXIT_USAGE;
        }
    }
    if (argc - optind != 2)
        return refuse("compare takes two reports: A.json B.json");
    return compare_files(&comparison, argv[optind], argv[optind + 1]);
}
