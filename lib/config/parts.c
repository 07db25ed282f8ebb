#include "config/parts.h"

#include <stdio.h>
#include <stdlib.h>

#include "config/values.h"

/* The tables are the program's own, so a fault in one ends the program. */
static _Noreturn void refuse(const char *name, const char *cause)
{
    fprintf(stderr, "cannot extend the configuration with '%s': %s\n", name, cause);
    abort();
}

static void append_settings(struct setting *table, const struct setting *added, size_t offset)
{
    for (; added && added->name; added++) {
        size_t count = 0;

        for (; table[count].name; count++)
            if (strcmp(table[count].name, added->name) == 0)
                refuse(added->name, "the name is taken");
        if (count == CONFIG_MAX_SETTINGS)
            refuse(added->name, "CONFIG_MAX_SETTINGS is too low");
        table[count] = *added;
        table[count].offset += offset;
    }
}

static void copy_kind(struct config_schema *copy, struct setting *table,
                      const struct config_schema *base)
{
    *copy = *base;
    copy->settings = table;
    append_settings(table, base->settings, 0);
}

void config_extend(struct config_extended *schema, const struct config_schema *base)
{
    copy_kind(&schema->file, schema->settings[CONFIG_MAX_KINDS], base);
    schema->file.sections = schema->sections;
    for (size_t i = 0; base->sections[i].name; i++) {
        if (i == CONFIG_MAX_KINDS)
            refuse(base->sections[i].name, "CONFIG_MAX_KINDS is too low");
        copy_kind(&schema->sections[i], schema->settings[i], &base->sections[i]);
    }
}

/* The index of the part's table in `schema->settings`. The file's table is the last. */
static size_t kind_index(const struct config_extended *schema, const struct config_part *part)
{
    if (!part->section)
        return CONFIG_MAX_KINDS;
    for (size_t i = 0; schema->sections[i].name; i++)
        if (strcmp(schema->sections[i].name, part->section) == 0)
            return i;
    refuse(part->section, "there is no such section");
}

void config_add_part(struct config_extended *schema, struct config_part *part)
{
    size_t index = kind_index(schema, part), alignment = _Alignof(max_align_t);
    struct config_schema *kind = part->section ? &schema->sections[index] : &schema->file;
    struct config_part **last = &schema->parts;

    part->offset = (kind->size + alignment - 1) / alignment * alignment;
    kind->size = part->offset + part->size;
    append_settings(schema->settings[index], part->settings, part->offset);
    while (*last)
        last = &(*last)->next;
    *last = part;
}

static const struct list *sections_with(const struct config_extended *schema,
                                        struct config_item *file, const struct config_part *part)
{
    return &config_sections(file, &schema->sections[kind_index(schema, part)])->all;
}

static bool check_part(const struct config_extended *schema, struct config_item *file,
                       const struct config_part *part, struct error *error)
{
    if (!part->section)
        return part->check(file, file, error);
    LIST_EACH(struct config_item, item, sections_with(schema, file, part), in_order)
        if (!part->check(file, item, error))
            return false;
    return true;
}

bool config_check_parts(const struct config_extended *schema, struct config_item *file,
                        struct error *error)
{
    for (const struct config_part *part = schema->parts; part; part = part->next)
        if (part->check && !check_part(schema, file, part, error))
            return false;
    return true;
}

void config_free_parts(const struct config_extended *schema, struct config_item *file)
{
    for (const struct config_part *part = schema->parts; part; part = part->next) {
        if (part->free && !part->section)
            part->free(config_part_of(file, part));
        else if (part->free)
            LIST_EACH(struct config_item, item, sections_with(schema, file, part), in_order)
                part->free(config_part_of(item, part));
    }
}
