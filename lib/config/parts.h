/*
 * Settings that a module adds to a program's configuration, such as an extension of a daemon. The
 * module keeps their table and their structure to itself. The values lie behind those of the item.
 */
#pragma once

#include "config/config.h"

enum {
    CONFIG_MAX_KINDS = 8 /* of section, in a schema that takes parts */
};

struct config_part {
    const char *section; /* the kind of section that gets the settings; NULL for the file itself */
    size_t size;         /* of the module's structure, which the settings' offsets refer to */
    const struct setting *settings;
    /* Each may be NULL. `check` validates one item, and may store what it derives in the part. */
    bool (*check)(void *file, void *item, struct error *error);
    void (*free)(void *values); /* frees what `check` has allocated, even if it has not run */
    /* Set by config_add_part. */
    size_t offset;
    struct config_part *next;
};

/* A schema with parts. It must outlive every configuration that is parsed with its `file`. */
struct config_extended {
    struct config_schema file, sections[CONFIG_MAX_KINDS + 1];
    struct setting settings[CONFIG_MAX_KINDS + 1][CONFIG_MAX_SETTINGS + 1];
    struct config_part *parts;
};

/* Makes `schema`, which must be zeroed, a copy of `base`. */
void config_extend(struct config_extended *schema, const struct config_schema *base);
/* A part is added once, to one schema. It aborts if the section is unknown or a name is taken. */
void config_add_part(struct config_extended *schema, struct config_part *part);

/* Runs each part's `check` on each of its items, in the order in which the parts were added. */
bool config_check_parts(const struct config_extended *schema, struct config_item *file,
                        struct error *error);
/* Call it before config_free. */
void config_free_parts(const struct config_extended *schema, struct config_item *file);

/* The part's structure in an item of its kind. */
static inline void *config_part_of(const struct config_item *item, const struct config_part *part)
{
    return (char *)item + part->offset;
}
