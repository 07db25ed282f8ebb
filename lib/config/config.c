/* Using a configuration once it has been read. */
#include "config/config.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "config/values.h"

void *config_find(const struct config_items *items, const char *name)
{
    return TABLE_FIND(&items->by_name, name, strlen(name), struct config_item, by_name);
}

void *config_match(const struct config_items *items, struct bytes name)
{
    struct config_item *exact =
        TABLE_FIND(&items->by_name, name.data, name.size, struct config_item, by_name);

    if (exact && !config_is_pattern(exact->name))
        return exact;
    return (void *)pattern_set_match(&items->patterns, name);
}

bool config_is_set(const struct config_item *item, const char *setting)
{
    return item->setting_lines[config_setting_index(item->schema, setting)] != 0;
}

int config_line(const struct config_item *item, const char *setting)
{
    if (setting && config_is_set(item, setting))
        return item->setting_lines[config_setting_index(item->schema, setting)];
    return item->line;
}

bool config_fail(const struct config_item *file, int line, struct error *error, const char *format,
                 ...)
{
    struct text cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.string, sizeof(cause.string), format, arguments);
    va_end(arguments);
    /* The cause quotes the file, which may hold anything. */
    return fail(error, "%s:%d: %s", file->name, line, text_printable(cause.string).string);
}

static bool values_equal(const struct setting *setting, const void *a, const void *b)
{
    if (!setting->type->is_string)
        return memcmp(a, b, setting->type->size) == 0;

    const char *first = *(char *const *)a, *second = *(char *const *)b;

    return first && second ? strcmp(first, second) == 0 : first == second;
}

static bool setting_unchanged(const struct setting *setting, const struct config_item *running,
                              const struct config_item *next)
{
    struct config_values before = config_values(running, setting);
    struct config_values after = config_values(next, setting);
    size_t size = setting->type->size;

    for (size_t i = 0; i < before.count && i < after.count; i++)
        if (!values_equal(setting, before.items + i * size, after.items + i * size))
            return false;
    return before.count == after.count;
}

bool config_check_reload(const struct config_item *running, const struct config_item *next,
                         struct error *error)
{
    for (const struct setting *setting = next->schema->settings; setting->name; setting++)
        if (setting->flags & SETTING_RESTART && !setting_unchanged(setting, running, next))
            return config_fail(next, config_line(next, setting->name), error,
                               "a change of '%s' needs a restart", setting->name);
    return true;
}

static void free_item(struct config_item *item)
{
    for (const struct setting *setting = item->schema->settings; setting->name; setting++) {
        struct config_values values = config_values(item, setting);

        for (size_t i = 0; setting->type->is_string && i < values.count; i++)
            free(((char **)(void *)values.items)[i]);
        if (setting->flags & SETTING_LIST)
            free(values.items);
    }
    free(item->name);
    free(item);
}

void config_free(struct config_item *file)
{
    if (!file)
        return;
    for (const struct config_schema *kind = file->schema->sections; kind->name; kind++) {
        struct config_items *items = config_sections(file, kind);

        LIST_EACH(struct config_item, item, &items->all, in_order)
            free_item(item);
        table_free(&items->by_name);
        pattern_set_free(&items->patterns);
    }
    free_item(file);
}
