/* Reading a configuration: from a schema to libconfuse's tables, and its callbacks back. */
#include <confuse.h>
#include <stdio.h>

#include "config/source.h"
#include "config/values.h"

/* The parser's state is global, because libconfuse passes no context to its callbacks. */
static struct parser {
    struct config_item *file;
    struct config_item *section; /* being read */
    struct config_text text;
    size_t sections_read;
    cfg_t *root;
    struct error *error;
} parser;

static bool holds_secrets(const struct config_schema *file)
{
    for (const struct config_schema *kind = file->sections; kind->name; kind++)
        for (const struct setting *setting = kind->settings; setting->name; setting++)
            if (setting->flags & SETTING_SECRET)
                return true;
    return false;
}

static char *resolve_path(char *path)
{
    const char *file = parser.file->name, *slash = strrchr(file, '/');

    if (path[0] == '/' || !slash)
        return path;

    char *resolved = memory_format("%.*s/%s", (int)(slash - file), file, path);

    free(path);
    return resolved;
}

static bool store(struct config_item *item, const struct setting *setting, const char *text,
                  struct error *error)
{
    struct config_values values = config_values(item, setting);
    size_t size = setting->type->size;

    if (setting->flags & SETTING_LIST) {
        if (setting->most && values.count == setting->most)
            return fail(error, "the list may have %zu values at most", setting->most);
        values.items = memory_resize(values.items, ++values.count, size);
        memset(values.items + (values.count - 1) * size, 0, size);
        memcpy((char *)item + setting->offset, &values, sizeof(values));
    }

    void *value = values.items + (values.count - 1) * size;

    if (!setting->type->parse(setting, text, value, error))
        return false;
    if (setting->flags & SETTING_PATH)
        *(char **)value = resolve_path(*(char **)value);
    return true;
}

static struct config_item *new_item(const struct config_schema *schema, const char *name, int line)
{
    struct config_item *item = memory_new(schema->size);

    item->schema = schema;
    item->name = memory_format("%s", name);
    item->line = line;
    return item;
}

/* Gives defaults to what the file left out. */
static bool complete_item(struct config_item *item)
{
    for (size_t i = 0; item->schema->settings[i].name; i++) {
        const struct setting *setting = &item->schema->settings[i];

        if (item->setting_lines[i])
            continue;
        if (setting->flags & SETTING_REQUIRED && item == parser.file)
            return config_fail(item, item->line, parser.error, "'%s' must be set", setting->name);
        if (setting->flags & SETTING_REQUIRED)
            return config_fail(parser.file, item->line, parser.error, "%s \"%s\" needs '%s'",
                               item->schema->name, item->name, setting->name);
        if (setting->fallback && !store(item, setting, setting->fallback, parser.error))
            return false;
    }
    return true;
}

static struct config_item *item_for(cfg_t *place)
{
    if (place == parser.root)
        return parser.file;
    if (!parser.section) {
        const struct config_schema *kind = parser.file->schema->sections;
        size_t index = parser.sections_read++;

        while (strcmp(kind->name, cfg_name(place)) != 0)
            kind++;
        parser.section = new_item(
            kind, cfg_title(place),
            index < parser.text.section_count ? parser.text.section_lines[index] : place->line);
    }
    return parser.section;
}

static int value_read(cfg_t *place, cfg_opt_t *option, const char *text, void *result)
{
    struct config_item *item = item_for(place);
    size_t index = config_setting_index(item->schema, option->name);
    const struct setting *setting = &item->schema->settings[index];
    int *line = &item->setting_lines[index];
    struct error cause;

    *(long *)result = 0;
    /* libconfuse has counted this value already, so 1 means that a list starts here. */
    if (*line && cfg_opt_size(option) == 1) {
        config_fail(parser.file, place->line, parser.error, "'%s' was already set on line %d",
                    setting->name, *line);
        return -1;
    }
    if (!*line)
        *line = place->line;
    if (store(item, setting, text, &cause))
        return 0;
    if (holds_secrets(parser.file->schema))
        config_fail(parser.file, place->line, parser.error, "%s: %s", setting->name, cause.text);
    else
        config_fail(parser.file, place->line, parser.error, "%s = \"%.80s\": %s", setting->name,
                    text, cause.text);
    return -1;
}

static bool file_section(struct config_item *item)
{
    struct config_items *items = config_sections(parser.file, item->schema);
    const struct config_item *twin = config_find(items, item->name);

    item->index = items->all.count;
    list_append(&items->all, &item->in_order);
    if (!*item->name)
        return config_fail(parser.file, item->line, parser.error, "the %s has an empty name",
                           item->schema->name);
    if (twin)
        return config_fail(parser.file, item->line, parser.error,
                           "%s \"%s\" was already defined on line %d", item->schema->name,
                           item->name, twin->line);
    table_insert(&items->by_name, &item->by_name, item->name, strlen(item->name));
    if (config_is_pattern(item->name))
        list_append(&items->patterns, &item->in_patterns);
    return complete_item(item);
}

static int section_read(cfg_t *root, cfg_opt_t *option)
{
    struct config_item *item = item_for(cfg_opt_getnsec(option, 0));

    (void)root;
    parser.section = NULL;
    /* libconfuse compares each title with all that it holds, which is slow for many nodes. */
    cfg_opt_rmnsec(option, 0);
    return file_section(item) ? 0 : -1;
}

/* How many characters two names have in common at their two ends. */
static size_t likeness(const char *a, const char *b)
{
    size_t a_size = strlen(a), b_size = strlen(b), most = a_size < b_size ? a_size : b_size;
    size_t head = 0, tail = 0;

    while (head < most && (a[head] | ' ') == (b[head] | ' '))
        head++;
    while (head + tail < most && a[a_size - 1 - tail] == b[b_size - 1 - tail])
        tail++;
    return head + tail;
}

static struct text describe_unknown(const cfg_t *place, const char *name)
{
    struct text text = text_format("unknown setting");
    const char *best = NULL;

    if (!holds_secrets(parser.file->schema))
        text_append(&text, " '%.80s'", name);
    if (place != parser.root)
        text_append(&text, " in %s \"%s\"", place->name, place->title);
    for (const cfg_opt_t *option = place->opts; option->name; option++)
        if (!best || likeness(name, option->name) > likeness(name, best))
            best = option->name;
    if (best && 3 * likeness(name, best) > strlen(name) + strlen(best) / 2)
        text_append(&text, "; did you mean '%s'?", best);
    return text;
}

__attribute__((format(printf, 2, 0))) static void syntax_fault(cfg_t *place, const char *format,
                                                               va_list arguments)
{
    struct text cause;

    if (strcmp(format, "no such option '%s'") == 0)
        cause = describe_unknown(place, va_arg(arguments, const char *));
    else if (holds_secrets(parser.file->schema))
        cause = text_format("syntax error");
    else
        vsnprintf(cause.string, sizeof(cause.string), format, arguments);
    config_fail(parser.file, place->line, parser.error, "%s", cause.string);
}

/* Leaves room for `extra` more options before the end mark, and says where. */
static cfg_opt_t *describe_settings(const struct config_schema *schema, size_t extra, size_t *count)
{
    cfg_opt_t *options = memory_new((CONFIG_MAX_SETTINGS + extra + 1) * sizeof(*options));

    for (*count = 0; schema->settings[*count].name; ++*count) {
        const struct setting *setting = &schema->settings[*count];

        if (*count == CONFIG_MAX_SETTINGS)
            abort(); /* a fault in our own table */

        options[*count] = (cfg_opt_t){
            .name = setting->name,
            .type = CFGT_INT,
            .flags = CFGF_NODEFAULT | (setting->flags & SETTING_LIST ? CFGF_LIST : 0),
            .parsecb = value_read,
        };
    }
    return options;
}

static cfg_t *describe_file(const struct config_schema *schema)
{
    size_t kinds = 0, first, unused;

    while (schema->sections[kinds].name)
        kinds++;

    cfg_opt_t *options = describe_settings(schema, kinds, &first);

    for (size_t i = 0; i < kinds; i++)
        options[first + i] = (cfg_opt_t){
            .name = schema->sections[i].name,
            .type = CFGT_SEC,
            .flags = CFGF_MULTI | CFGF_TITLE,
            .subopts = describe_settings(&schema->sections[i], 0, &unused),
            .validcb = section_read,
        };

    cfg_t *root = cfg_init(options, CFGF_NONE);

    for (size_t i = 0; i < kinds; i++)
        free(options[first + i].subopts);
    free(options);
    return root;
}

static bool parse_text(char *string)
{
    struct error cause;

    if (!config_text_prepare(&parser.text, string, &cause))
        return config_fail(parser.file, parser.text.fault_line, parser.error, "%s", cause.text);
    parser.root = describe_file(parser.file->schema);
    cfg_set_error_function(parser.root, syntax_fault);
    parser.error->text[0] = '\0';

    bool parsed = cfg_parse_buf(parser.root, string) == CFG_SUCCESS;

    if (!parsed && !parser.error->text[0])
        config_fail(parser.file, parser.root->line, parser.error, "syntax error");
    cfg_free(parser.root);
    return parsed && complete_item(parser.file);
}

void *config_parse(const struct config_schema *schema, const char *path, const char *text,
                   struct error *error)
{
    char *string = text ? memory_format("%s", text) : config_text_read(path, error);

    if (!string)
        return NULL;

    struct config_item *file = new_item(schema, path, 1);

    parser = (struct parser){.file = file, .error = error};
    if (!parse_text(string)) {
        config_free(file);
        file = NULL;
    }
    if (parser.section)
        config_item_free(parser.section);
    config_text_free(&parser.text);
    parser = (struct parser){0};
    return file;
}
