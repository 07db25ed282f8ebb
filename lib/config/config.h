/*
 * Configuration files. A program describes its settings in tables. Each value is checked and
 * stored as it is read, so that a fault has its line.
 */
#pragma once

#include "base/address.h"
#include "base/clock.h"
#include "base/list.h"
#include "base/table.h"
#include "config/patterns.h"

enum {
    CONFIG_MAX_SETTINGS = 64
};

struct setting;

struct setting_type {
    size_t size;
    bool is_string; /* stored as an allocated char * */
    bool (*parse)(const struct setting *setting, const char *text, void *value,
                  struct error *error);
    const char *const *choices; /* see SETTING_CHOICE */
};

enum {
    SETTING_REQUIRED = 1 << 0,
    SETTING_LIST = 1 << 1,    /* stored as a CONFIG_LIST */
    SETTING_RESTART = 1 << 2, /* a reload may not change it */
    SETTING_PATH = 1 << 3,    /* a string that starts at the file's folder */
    SETTING_SECRET = 1 << 4,  /* in a section; no error about its file quotes a value or token */
    SETTING_COMMAND = 1 << 5, /* a shell command, in which C's escapes such as \n are understood */
};

struct setting {
    const char *name;
    const struct setting_type *type;
    size_t offset;
    const char *fallback; /* the default, as it would be written in the file */
    unsigned flags;
    int64_t minimum, maximum; /* of a number or a duration */
    size_t most;              /* values in a list; 0 for any number */
};

#define CONFIG_LIST(type) \
    struct {              \
        type *items;      \
        size_t count;     \
    }

/* A kind of section, or the file itself. Both tables end with a zeroed row. */
struct config_schema {
    const char *name;
    size_t size;   /* of its structure, which starts with a struct config_item */
    size_t offset; /* of its struct config_items in the file's structure */
    const struct setting *settings;
    const struct config_schema *sections;
};

struct config_item {
    const struct config_schema *schema;
    char *name;   /* the title, or the file's path */
    size_t index; /* among the sections of its kind */
    int line;
    int setting_lines[CONFIG_MAX_SETTINGS]; /* 0 for a setting that the file leaves out */
    struct list_link in_order;
    struct table_link by_name;
};

struct config_items {
    struct list all;
    struct table by_name;
    struct pattern_set patterns;
};

#define CONFIG_EACH(type, variable, items) LIST_EACH(type, variable, &(items)->all, item.in_order)

/* `text` is the file's content, or NULL to read it from `path`. Returns NULL on failure. */
void *config_parse(const struct config_schema *schema, const char *path, const char *text,
                   struct error *error);
void config_free(struct config_item *file);

/* Finds a section by its exact title. */
void *config_find(const struct config_items *items, const char *name);
/* Finds a section by its exact title, or else by the first pattern that matches. */
void *config_match(const struct config_items *items, struct bytes name);

bool config_is_set(const struct config_item *item, const char *setting);
/* The setting's line; the section's if it is not set, or NULL. */
int config_line(const struct config_item *item, const char *setting);
/* Fails with "FILE:LINE: cause". */
bool config_fail(const struct config_item *file, int line, struct error *error, const char *format,
                 ...) __attribute__((format(printf, 4, 5)));
/* Fails if a SETTING_RESTART setting differs. */
bool config_check_reload(const struct config_item *running, const struct config_item *next,
                         struct error *error);
