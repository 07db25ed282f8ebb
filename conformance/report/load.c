#include "conformance/report/load.h"

#include "conformance/report/document.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

enum {
    MAX_MEBIBYTES = 256,
};

struct source {
    FILE *file;
    size_t size;
};

static bool is_too_large(size_t size)
{
    return size > (size_t)MAX_MEBIBYTES << 20;
}

/* Counts, because a pipe has no size to ask for. */
static size_t read_some(void *buffer, size_t capacity, void *context)
{
    struct source *source = context;
    size_t size = fread(buffer, 1, capacity, source->file);

    source->size += size;
    return is_too_large(source->size) ? 0 : size;
}

static json_t *parse(FILE *file, struct error *error)
{
    struct source source = {.file = file};
    json_error_t fault = {0};
    json_t *document = NULL;
    struct stat status;

    if (fstat(fileno(file), &status) == 0 && is_too_large((size_t)status.st_size))
        source.size = (size_t)status.st_size;
    else
        document = json_load_callback(read_some, &source, 0, &fault);

    if (is_too_large(source.size))
        fail(error, "larger than the limit of %d MiB", MAX_MEBIBYTES);
    else if (ferror(file))
        fail(error, "%s", strerror(errno));
    else if (!document)
        fail(error, "not a report: line %d is not JSON: %s", fault.line, fault.text);
    else
        return document;
    json_decref(document);
    return NULL;
}

static bool check_case(const json_t *result, size_t number, json_t *seen, struct error *error)
{
    const char *id = report_string(result, "id");
    enum report_verdict verdict;

    if (!*id)
        return fail(error, "case %zu has no id", number);
    if (!report_verdict_parse(report_string(result, "verdict"), &verdict))
        return fail(error, "case %s has the unknown verdict \"%s\"", id,
                    report_string(result, "verdict"));
    if (json_object_get(seen, id))
        return fail(error, "case %s appears twice", id);
    json_object_set_new(seen, id, json_true());
    return true;
}

static bool check_run(const json_t *run, struct error *error)
{
    const json_t *cases = json_object_get(run, "cases");
    long long format = report_integer(run, "format");
    bool good = true;

    if (format > REPORT_FORMAT)
        return fail(error,
                    "a report in format %lld, from a newer pmip-conform; this one reads format %d",
                    format, REPORT_FORMAT);
    if (!cases && json_object_get(run, "findings"))
        return fail(error, "the audit of a capture, not the report of a run");
    if (format < 1 || !json_is_array(cases))
        return fail(error,
                    "not a report: it lacks the \"format\" and \"cases\" that run --json writes");

    json_t *seen = json_object();

    for (size_t i = 0; good && i < json_array_size(cases); i++)
        good = check_case(json_array_get(cases, i), i + 1, seen, error);
    json_decref(seen);
    return good;
}

json_t *report_load(const char *path, struct error *error)
{
    FILE *file = fopen(path, "r");
    json_t *run;

    if (!file) {
        fail(error, "%s: %s", path, strerror(errno));
        return NULL;
    }
    run = parse(file, error);
    fclose(file);
    if (run && check_run(run, error))
        return run;
    json_decref(run);
    fail(error, "%s: %s", path, error->text);
    return NULL;
}
