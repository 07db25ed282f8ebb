/* Reaches into a configuration by its schema. For the files of this folder alone. */
#pragma once

#include <stdlib.h>

#include "config/config.h"

/* Laid out as every CONFIG_LIST. */
struct config_values {
    char *items;
    size_t count;
};

/* A single value counts as a list of one. */
static inline struct config_values config_values(const struct config_item *item,
                                                 const struct setting *setting)
{
    struct config_values values = {(char *)item + setting->offset, 1};

    if (setting->flags & SETTING_LIST)
        memcpy(&values, (const char *)item + setting->offset, sizeof(values));
    return values;
}

static inline struct config_items *config_sections(struct config_item *file,
                                                   const struct config_schema *kind)
{
    return (void *)((char *)file + kind->offset);
}

/* The names come from our own tables, so a missing one is a fault in the program. */
static inline size_t config_setting_index(const struct config_schema *schema, const char *name)
{
    for (size_t i = 0; i < CONFIG_MAX_SETTINGS && schema->settings[i].name; i++)
        if (strcmp(schema->settings[i].name, name) == 0)
            return i;
    abort();
}
