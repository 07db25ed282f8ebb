#include "traffic/load/crowd.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

/* A state file is this, then each used node with its prefixes, all as they are in memory. */
struct heading {
    char format[24];
    struct cast cast;
    uint32_t used;
};

static const char format[sizeof(((struct heading *)0)->format)] = "pmip-traffic load 1\n";

void crowd_open(struct crowd *crowd, const struct cast *cast, uint64_t seed)
{
    *crowd = (struct crowd){
        .cast = cast,
        .nodes = memory_new(cast->nodes * sizeof(*crowd->nodes)),
        .prefixes = memory_new((size_t)cast->nodes * cast->prefixes * sizeof(*crowd->prefixes)),
        .ready = memory_new(cast->nodes * sizeof(*crowd->ready)),
        .random = random_from_seed(seed),
    };
}

void crowd_close(struct crowd *crowd)
{
    free(crowd->nodes);
    free(crowd->prefixes);
    free(crowd->ready);
}

static uint32_t *ready_place(struct crowd *crowd, bool attached, uint32_t place)
{
    return &crowd->ready[attached ? crowd->cast->nodes - 1 - place : place];
}

static void make_ready(struct crowd *crowd, uint32_t index)
{
    bool attached = crowd->nodes[index].prefix_count;

    *ready_place(crowd, attached, attached ? crowd->ready_attached++ : crowd->ready_detached++) =
        index;
}

uint32_t crowd_take(struct crowd *crowd, bool attached)
{
    if (!attached && crowd->next_unused < crowd->cast->nodes)
        return crowd->next_unused++;

    uint32_t *count = attached ? &crowd->ready_attached : &crowd->ready_detached;
    uint32_t *place = ready_place(crowd, attached, (uint32_t)random_below(&crowd->random, *count));
    uint32_t index = *place;

    *place = *ready_place(crowd, attached, --*count);
    return index;
}

void crowd_set_prefix_count(struct crowd *crowd, uint32_t index, uint8_t count)
{
    crowd->attached += (uint32_t)((count > 0) - (crowd->nodes[index].prefix_count > 0));
    crowd->nodes[index].prefix_count = count;
}

void crowd_rest(struct crowd *crowd, uint32_t index, nanoseconds until, nanoseconds now)
{
    if (until <= now) {
        make_ready(crowd, index);
        return;
    }
    crowd->nodes[index].rests_until = (uint32_t)(until / MICROSECOND + 1);
    *(crowd->resting++ ? &crowd->nodes[crowd->last_resting].link : &crowd->first_resting) = index;
    crowd->last_resting = index;
}

nanoseconds crowd_wake(struct crowd *crowd, nanoseconds now)
{
    for (; crowd->resting; crowd->resting--) {
        const struct node *node = &crowd->nodes[crowd->first_resting];
        uint32_t left = node->rests_until - (uint32_t)(now / MICROSECOND);

        /* No rest is longer than a second, so a greater number is a moment in the past. */
        if (left && left <= 2 * SECOND / MICROSECOND)
            return now + left * MICROSECOND;
        make_ready(crowd, crowd->first_resting);
        crowd->first_resting = node->link;
    }
    return NEVER;
}

static bool adopt_node(struct crowd *crowd, uint32_t index)
{
    struct node *node = &crowd->nodes[index];

    if (node->mag >= crowd->cast->mags || node->prefix_count > crowd->cast->prefixes)
        return false;
    for (size_t i = 0; i < node->prefix_count; i++)
        if (crowd_prefixes(crowd, index)[i].length > 128)
            return false;
    node->waiting = false;
    crowd->attached += node->prefix_count > 0;
    make_ready(crowd, index);
    return true;
}

static bool read_state(struct crowd *crowd, FILE *file, const char *path, struct error *error)
{
    struct heading heading;

    if (fread(&heading, sizeof(heading), 1, file) != 1 ||
        memcmp(heading.format, format, sizeof(format)) != 0)
        return fail(error, "%s is not a state file of pmip-traffic load", path);
    if (memcmp(&heading.cast, crowd->cast, sizeof(heading.cast)) != 0)
        return fail(error,
                    "%s was written with another LMA, --source, --mags, --nodes, --first, --name "
                    "or --prefixes",
                    path);

    size_t used = heading.used, prefixes = used * crowd->cast->prefixes;
    bool whole = used <= crowd->cast->nodes &&
                 fread(crowd->nodes, sizeof(*crowd->nodes), used, file) == used &&
                 fread(crowd->prefixes, sizeof(*crowd->prefixes), prefixes, file) == prefixes;

    while (whole && crowd->next_unused < used)
        whole = adopt_node(crowd, crowd->next_unused++);
    return whole || fail(error, "%s is damaged or cut short", path);
}

bool crowd_load(struct crowd *crowd, const char *path, struct error *error)
{
    FILE *file = fopen(path, "re");

    if (!file)
        return errno == ENOENT || fail(error, "cannot read %s: %m", path);

    bool loaded = read_state(crowd, file, path, error);

    fclose(file);
    return loaded;
}

static bool write_state(const struct crowd *crowd, const char *path)
{
    struct heading heading = {.cast = *crowd->cast, .used = crowd->next_unused};
    FILE *file = fopen(path, "we");

    if (!file)
        return false;
    memcpy(heading.format, format, sizeof(format));
    fwrite(&heading, sizeof(heading), 1, file);
    fwrite(crowd->nodes, sizeof(*crowd->nodes), heading.used, file);
    fwrite(crowd->prefixes, sizeof(*crowd->prefixes) * crowd->cast->prefixes, heading.used, file);

    bool complete = !ferror(file);

    return fclose(file) == 0 && complete;
}

bool crowd_save(const struct crowd *crowd, const char *path, struct error *error)
{
    char *draft = memory_format("%s.new", path);
    bool saved = write_state(crowd, draft) && rename(draft, path) == 0;

    if (!saved) {
        fail(error, "cannot write %s: %m", path);
        remove(draft);
    }
    free(draft);
    return saved;
}
