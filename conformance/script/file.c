/* What the runner reads from a script's text before it starts the device. */
#include <stdlib.h>

#include "config/source.h"
#include "conformance/runner/evidence.h"
#include "conformance/script/script.h"

enum {
    USUAL_SECONDS = 60,
    MAX_SECONDS = 500,
};

#define DOCSTRING "\"\"\""
#define ID_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

/* It stays in the list of cases until the program ends. */
struct script_case {
    struct test_case description;
    struct script script;
    struct text id, title, mode;
};

/* The id names a folder and is used as a glob, so other characters become underscores. */
static struct text id_of(const char *path)
{
    const char *name = basename(path), *suffix = strrchr(name, '.');
    size_t length = suffix && suffix > name ? (size_t)(suffix - name) : strlen(name);
    struct text id = text_format("script/%.*s", (int)length, name);

    for (char *next = strchr(id.string, '/') + 1; *(next += strspn(next, ID_CHARACTERS));)
        *next = '_';
    return id;
}

/* The first line of the first docstring, or else the file's name. */
static struct text title_of(const char *text, const char *path)
{
    const char *start = strstr(text, DOCSTRING);

    if (!start)
        return text_escape(bytes_of_string(basename(path)));
    start += strspn(start, "\" \r\n");

    struct text title = text_format("%.*s", (int)strcspn(start, "\r\n"), start);
    char *end = strstr(title.string, DOCSTRING);

    if (end)
        *end = '\0';

    json_t *valid = evidence_text(title.string);

    title = text_format("%s", json_is_string(valid) ? json_string_value(valid) : "A script");
    json_decref(valid);
    return title;
}

/* The value in a line such as `MODE = "revocation"`, without its quotes. */
static bool assigns(const char *line, const char *name, struct text *value)
{
    size_t length = strlen(name);

    if (strncmp(line, name, length) != 0 || !line[length] || !strchr(" :=", line[length]) ||
        !(line = strchr(line, '=')))
        return false;
    line += strspn(line, "= \"'");
    *value = text_format("%.*s", (int)strcspn(line, "\"'# \r"), line);
    return true;
}

static bool read_constants(struct script_case *added, char *text, struct error *error)
{
    const char *path = added->script.path;
    uint64_t seconds = USUAL_SECONDS;
    struct text value;

    for (int number = 1; text; number++) {
        const char *line = strsep(&text, "\n");

        if (assigns(line, "MODE", &added->mode) &&
            !profile_name_find("feature", added->mode.string, added->description.against->role))
            return fail(error, "%s:%d: MODE must be the name of a feature of this role, in quotes",
                        path, number);
        if (assigns(line, "TIME_LIMIT", &value) &&
            (!text_to_number(value.string, MAX_SECONDS, &seconds) || !seconds))
            return fail(error, "%s:%d: TIME_LIMIT must be a whole number of seconds from 1 to %d",
                        path, number, MAX_SECONDS);
    }
    added->script.time_limit = (nanoseconds)seconds * SECOND;
    added->description.mode = *added->mode.string ? added->mode.string : NULL;
    return true;
}

static bool check_id(const struct script_case *added, struct error *error)
{
    size_t count;
    const struct test_case *const *all = cases_all(&count);

    for (size_t i = 0; i < count; i++)
        if (strcmp(all[i]->id, added->id.string) == 0)
            return fail(error, "--script %s: another script is already called %s",
                        added->script.path, added->id.string);
    return true;
}

const char *script_add(const char *path, enum device_role role, struct error *error)
{
    char *text = config_text_read(path, error);

    if (!text)
        return NULL;

    struct script_case *added = memory_new(sizeof(*added));

    added->script.path = path;
    added->id = id_of(path);
    added->title = title_of(text, path);
    added->description =
        (struct test_case){.id = added->id.string,
                           .title = added->title.string,
                           .against = role == DEVICE_LMA ? &against_lma : &against_mag,
                           .run = script_run,
                           .argument = &added->script};

    bool good = read_constants(added, text, error) && check_id(added, error);

    free(text);
    if (!good) {
        free(added);
        return NULL;
    }
    cases_add(&added->description);
    return added->id.string;
}
