/* Delta debugging: leaves out ever smaller parts of a walk, and keeps what still fails. */
#include "conformance/walk/model/steps.h"

enum {
    REMEMBERED = 256
};

struct search {
    struct steps *best;
    const struct repertoire *repertoire;
    steps_trial *fails;
    void *context;
    unsigned attempts_left;
    bool gave_up;
    /* Each trial costs a fresh device, so none is repeated. */
    size_t tried_count;
    uint64_t tried[REMEMBERED];
};

static bool is_new(struct search *search, const struct steps *steps)
{
    uint64_t digest = 0;

    for (const struct step *step = steps->items; step < steps->items + steps->count; step++)
        digest = digest * 0x100000001b3 + 1 +
                 (step->kind << 16 | step->choice << 8 | step->node << 2 | step->session << 1 |
                  step->brief);
    for (size_t i = 0; i < search->tried_count; i++)
        if (search->tried[i] == digest)
            return false;
    if (search->tried_count < REMEMBERED)
        search->tried[search->tried_count++] = digest;
    return true;
}

/* `omitted` has a bit for each step. Those that are then no longer possible go too. */
static bool try_part_of(struct search *search, const struct steps *steps, uint64_t omitted)
{
    struct steps candidate = {0};
    struct scene scene = {0};

    for (size_t i = 0; i < steps->count; i++)
        if (!(omitted & MODEL_BIT(i)) && scene_take(&scene, search->repertoire, &steps->items[i]))
            candidate.items[candidate.count++] = steps->items[i];
    if (!candidate.count || candidate.count == search->best->count || !is_new(search, &candidate))
        return false;
    search->gave_up |= !search->attempts_left;
    if (search->gave_up)
        return false;
    search->attempts_left--;
    if (!search->fails(&candidate, search->context))
        return false;
    *search->best = candidate;
    return true;
}

static bool try_without(struct search *search, uint64_t omitted)
{
    return try_part_of(search, search->best, omitted);
}

/* An attachment that is accepted at once needs no later answer, and one at the other MAG no
 * handover. */
static bool try_other_attachments(struct search *search)
{
    for (size_t i = 0; i + 2 < search->best->count; i++) {
        struct steps changed = *search->best;
        struct step *step = &changed.items[i];

        if (step->kind != STEP_ATTACH)
            continue;
        step->choice = search->repertoire->device_is_lma ? step->choice ^ 1 : UINT8_MAX;
        for (size_t omitted = i + 1; omitted + 1 < changed.count; omitted++)
            if ((changed.items[omitted].kind == STEP_ANSWER ||
                 changed.items[omitted].kind == STEP_HANDOVER) &&
                try_part_of(search, &changed, MODEL_BIT(omitted)))
                return true;
    }
    return false;
}

static void try_without_other_nodes(struct search *search)
{
    const struct steps *best = search->best;
    uint64_t others = 0;

    for (size_t i = 0; i < best->count; i++)
        if (best->items[i].node != best->items[best->count - 1].node)
            others |= MODEL_BIT(i);
    try_without(search, others);
}

/* From the end to the start, since a late step is needed by fewer others. The last one stays. */
static bool try_without_runs(struct search *search, size_t length)
{
    bool shorter = false;

    for (size_t end = search->best->count - 1; end >= length; end -= length)
        if (end < search->best->count)
            shorter |= try_without(search, (MODEL_BIT(length) - 1) << (end - length));
    return shorter;
}

static bool try_without_pairs(struct search *search)
{
    for (size_t first = 0; first < search->best->count; first++)
        for (size_t second = first; second < search->best->count; second++)
            if (try_without(search, MODEL_BIT(first) | MODEL_BIT(second)))
                return true;
    return false;
}

bool steps_shrink(struct steps *steps, const struct repertoire *repertoire, steps_trial *fails,
                  void *context, unsigned *attempts)
{
    struct search search = {steps, repertoire, fails, context, .attempts_left = *attempts};

    if (!steps->count)
        return true;
    try_without_other_nodes(&search);
    for (size_t length = steps->count / 2; length > 1; length /= 2)
        try_without_runs(&search, length);
    while (try_without_runs(&search, 1) || try_without_pairs(&search) ||
           try_other_attachments(&search))
        continue;
    *attempts = search.attempts_left;
    return !search.gave_up;
}
