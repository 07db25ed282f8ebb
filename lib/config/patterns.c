/*
 * Each pattern is filed under one of its literals, a run of characters without a wildcard. A name
 * can match only the patterns whose literal it contains, and those are found by hash.
 */
#include "config/patterns.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>

enum {
    MAX_NAME = UINT8_MAX
};

/* Where in a name the literal must stand. */
enum place {
    AT_START,
    AT_END,
    ANYWHERE,
};

struct literal_shape {
    enum place place;
    size_t size;
};

/* The place, and then the literal. */
struct key {
    size_t size;
    uint8_t bytes[1 + MAX_NAME];
};

/* The patterns that are filed under one literal, in their order. */
struct group {
    struct table_link by_literal;
    struct list_link in_set;
    struct list patterns;
    uint8_t key[];
};

struct pattern {
    struct list_link in_group;
    const char *text;
    const void *value;
    size_t order;
};

bool config_is_pattern(const char *name)
{
    return strpbrk(name, "*?[") != NULL;
}

static void make_key(struct key *key, const struct pattern_set *set, enum place place,
                     const char *literal, size_t size)
{
    /* A pattern with a longer literal matches no name, so it may be filed anywhere. */
    key->size = 1 + (size < MAX_NAME ? size : MAX_NAME);
    key->bytes[0] = (uint8_t)place;
    memcpy(key->bytes + 1, literal, key->size - 1);
    for (size_t i = 1; set->ignore_case && i < key->size; i++)
        key->bytes[i] = (uint8_t)tolower(key->bytes[i]);
}

static struct group *find_group(const struct pattern_set *set, const struct key *key)
{
    return TABLE_FIND(&set->by_literal, key->bytes, key->size, struct group, by_literal);
}

/* All from a '[' to the pattern's last ']' counts as one wildcard, which errs on the safe side. */
static const char *after_wildcard(const char *wildcard)
{
    const char *bracket = *wildcard == '[' ? strrchr(wildcard, ']') : NULL;

    return (bracket ? bracket : wildcard) + 1;
}

/*
 * Chooses the literal that the fewest patterns share so far. One in the middle is dearer to look
 * for, so it must be clearly better. A pattern without a literal gets the empty one.
 */
static struct key choose_key(const struct pattern_set *set, const char *pattern)
{
    struct key best = {1, {AT_START}}, key;
    size_t least = SIZE_MAX;

    for (const char *at = pattern; *at;) {
        size_t size = strcspn(at, "*?[");
        enum place place = at == pattern ? AT_START : at[size] ? ANYWHERE : AT_END;

        make_key(&key, set, place, at, size);

        const struct group *group = find_group(set, &key);
        size_t cost = (group ? group->patterns.count : 0) + (place == ANYWHERE ? 4 : 0);

        if (size && (cost < least || (cost == least && key.size > best.size))) {
            best = key;
            least = cost;
        }
        at = at[size] ? after_wildcard(at + size) : at + size;
    }
    return best;
}

static void note_shape(struct pattern_set *set, struct literal_shape shape)
{
    for (size_t i = 0; i < set->shape_count; i++)
        if (set->shapes[i].place == shape.place && set->shapes[i].size == shape.size)
            return;
    set->shapes = memory_resize(set->shapes, set->shape_count + 1, sizeof(shape));
    set->shapes[set->shape_count++] = shape;
}

void pattern_set_add(struct pattern_set *set, const char *pattern, const void *value)
{
    struct key key = choose_key(set, pattern);
    struct group *group = find_group(set, &key);
    struct pattern *added = memory_new(sizeof(*added));

    if (!group) {
        group = memory_new(sizeof(*group) + key.size);
        memcpy(group->key, key.bytes, key.size);
        table_insert(&set->by_literal, &group->by_literal, group->key, key.size);
        list_append(&set->groups, &group->in_set);
        note_shape(set, (struct literal_shape){key.bytes[0], key.size - 1});
    }
    *added = (struct pattern){.text = pattern, .value = value, .order = set->count++};
    list_append(&group->patterns, &added->in_group);
}

/* The group's first pattern that matches the name and precedes `best`, or else `best`. */
static const struct pattern *improve(const struct pattern_set *set, const struct group *group,
                                     const char *name, const struct pattern *best)
{
    LIST_EACH(struct pattern, pattern, &group->patterns, in_group) {
        if (best && pattern->order >= best->order)
            break;
        if (fnmatch(pattern->text, name, FNM_NOESCAPE | (set->ignore_case ? FNM_CASEFOLD : 0)) == 0)
            return pattern;
    }
    return best;
}

const void *pattern_set_match(const struct pattern_set *set, struct bytes name)
{
    const struct pattern *best = NULL;
    char string[MAX_NAME + 1];
    struct key key;

    /* A zero byte would end the string early, and let "mn1@example.org\0x" pass for another. */
    if (name.size == 0 || name.size > MAX_NAME || memchr(name.data, 0, name.size))
        return NULL;
    *(char *)mempcpy(string, name.data, name.size) = '\0';
    for (size_t i = 0; i < set->shape_count; i++) {
        struct literal_shape shape = set->shapes[i];

        if (shape.size > name.size)
            continue;

        size_t last = shape.place == AT_START ? 0 : name.size - shape.size;

        for (size_t start = shape.place == AT_END ? last : 0; start <= last; start++) {
            make_key(&key, set, shape.place, string + start, shape.size);

            const struct group *group = find_group(set, &key);

            if (group)
                best = improve(set, group, string, best);
        }
    }
    return best ? best->value : NULL;
}

void pattern_set_free(struct pattern_set *set)
{
    LIST_EACH(struct group, group, &set->groups, in_set) {
        LIST_EACH(struct pattern, pattern, &group->patterns, in_group)
            free(pattern);
        free(group);
    }
    table_free(&set->by_literal);
    free(set->shapes);
    *set = (struct pattern_set){0};
}
