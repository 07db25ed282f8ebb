/* pmip-conform requirements: the catalogue, with what tests each entry. */
#include "base/memory.h"
#include "conformance/audit/audit.h"
#include "conformance/commands.h"
#include "conformance/requirements/catalogue.h"
#include "conformance/runner/case.h"

#include <fnmatch.h>
#include <getopt.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "Usage: pmip-conform requirements [--json] [ID-GLOB...]\n"
    "Lists the requirements, and the cases and audit rules that test them.\n"
    "\n"
    "  --json  print a JSON list\n"
    "  --help, --version\n";

static const char *const statuses[] = {"tested", "untested", "unobservable", "not-applicable"};

static bool contains(const char *const *ids, const char *id)
{
    for (; ids && *ids; ids++) {
        if (strcmp(*ids, id) == 0)
            return true;
    }
    return false;
}

static bool judges(const struct test_case *description, const char *id)
{
    for (const struct judgement *each = description->judges; each->requirement; each++) {
        if (strcmp(each->requirement, id) == 0)
            return true;
    }
    return false;
}

static json_t *cases_of(const struct requirement *entry)
{
    size_t count;
    const struct test_case *const *cases = cases_all(&count);
    json_t *ids = json_array();

    for (size_t i = 0; i < count; i++) {
        if (judges(cases[i], entry->id))
            json_array_append_new(ids, json_string(cases[i]->id));
    }
    if (contains(audit_requirements(), entry->id))
        json_array_append_new(ids, json_string("audit"));
    return ids;
}

static json_t *describe(const struct requirement *entry)
{
    json_t *cases = cases_of(entry);
    json_t *lines = json_array();
    bool tested = json_array_size(cases) > 0;
    const char *otherwise = entry->exemption ? entry->exemption : "untested";

    for (size_t i = 0; i < entry->line_count; i++)
        json_array_append_new(lines, json_integer(entry->lines[i]));
    return json_pack("{ss si ss so ss ss ss ss so ss? ss sb}", "id", entry->id, "rfc",
                     (int)entry->rfc, "section", entry->section, "lines", lines, "level",
                     requirement_level_name(entry->level), "role", entry->role, "summary",
                     entry->summary, "status", tested ? "tested" : otherwise, "cases", cases,
                     "reason", tested ? NULL : entry->reason, "specification", entry->specification,
                     "inferred", entry->inferred);
}

static const char *member(const json_t *row, const char *key)
{
    return json_string_value(json_object_get(row, key));
}

static void print_row(const json_t *row)
{
    const json_t *cases = json_object_get(row, "cases");
    const json_t *id;
    size_t i;

    printf("%-50s %-6s %-4s %s%s\n    %s\n", member(row, "id"), member(row, "level"),
           member(row, "role"), member(row, "status"),
           json_is_true(json_object_get(row, "inferred")) ? " (level inferred)" : "",
           member(row, "summary"));
    json_array_foreach(cases, i, id)
        printf("    %s %s\n", i ? "   " : "by:", json_string_value(id));
    if (member(row, "reason"))
        printf("    why: %s\n", member(row, "reason"));
}

static bool same_specification(const json_t *row, const json_t *other)
{
    return json_equal(json_object_get(row, "specification"),
                      json_object_get(other, "specification"));
}

/* Of the specification that `sample` is from, or of all if it is NULL. */
static void print_total(const json_t *rows, const json_t *sample, const char *level)
{
    size_t counts[ARRAY_LENGTH(statuses)] = {0};
    size_t total = 0;
    const json_t *row;
    size_t i;

    json_array_foreach(rows, i, row) {
        if (sample &&
            (!same_specification(row, sample) || strcmp(member(row, "level"), level) != 0))
            continue;
        for (size_t status = 0; status < ARRAY_LENGTH(statuses); status++)
            counts[status] += strcmp(member(row, "status"), statuses[status]) == 0;
        total++;
    }
    if (!total)
        return;
    if (sample)
        printf("%-9s %-6s", requirement_source_name(requirement_find(member(sample, "id"))), level);
    else
        printf("%-16s", "all");
    for (size_t status = 0; status < ARRAY_LENGTH(statuses); status++)
        printf("  %*zu", (int)strlen(statuses[status]), counts[status]);
    printf("  %5zu\n", total);
}

static void print_table(const json_t *rows)
{
    const json_t *row;
    size_t i;

    json_array_foreach(rows, i, row)
        print_row(row);
    printf("\n%16s", "");
    for (i = 0; i < ARRAY_LENGTH(statuses); i++)
        printf("  %s", statuses[i]);
    puts("  total");
    json_array_foreach(rows, i, row) {
        if (!same_specification(row, json_array_get(rows, i + 1))) {
            print_total(rows, row, "MUST");
            print_total(rows, row, "SHOULD");
        }
    }
    print_total(rows, NULL, "");
}

static bool is_selected(const char *id, char **globs)
{
    for (char **glob = globs; *glob; glob++) {
        if (fnmatch(*glob, id, 0) == 0)
            return true;
    }
    return !*globs;
}

static int list_requirements(char **globs, bool json)
{
    json_t *rows = json_array();
    int status = EXIT_SUCCESS;

    for (size_t i = 0; i < requirement_count; i++) {
        if (is_selected(requirements[i].id, globs))
            json_array_append_new(rows, describe(&requirements[i]));
    }
    if (!json_array_size(rows)) {
        fputs("pmip-conform: no requirement matches; ids look like rfc5213/5.3.1/...\n", stderr);
        status = EXIT_USAGE;
    } else if (json) {
        json_dumpf(rows, stdout, JSON_INDENT(2));
        putchar('\n');
    } else {
        print_table(rows);
    }
    json_decref(rows);
    return status;
}

int command_requirements(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    bool json = false;
    int option;

    while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1) {
        if (option == 'j') {
            json = true;
        } else if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? usage : "pmip-conform " PMIPLAB_VERSION "\n", stdout);
            return EXIT_SUCCESS;
        } else {
            fputs(usage, stderr);
            return EXIT_USAGE;
        }
    }
    return list_requirements(argv + optind, json);
}
