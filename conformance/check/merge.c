#include "conformance/check/merge.h"

#include <stdlib.h>

#include "base/memory.h"

bool merge_open(struct merge *merge, char *const *paths, size_t count, struct error *error)
{
    if (count > MERGE_MAX_FILES)
        return fail(error, "%zu captures are more than the limit of %d", count, MERGE_MAX_FILES);
    *merge = (struct merge){.files = memory_new(count * sizeof(*merge->files)),
                            .waiting = memory_new(count * sizeof(void *))};
    for (; merge->file_count < count; merge->file_count++) {
        struct merge_file *file = &merge->files[merge->file_count];

        file->path = paths[merge->file_count];
        file->capture = capture_open(file->path, &file->error);
        if (!file->capture) {
            fail(error, "%s: %s", text_printable(file->path).string, file->error.text);
            merge_close(merge);
            return false;
        }
        file->foreseen = capture_foresee_loss(file->path);
    }
    return true;
}

/* Reads the file's next frame, and puts the file before the others that wait with that time. */
static void advance(struct merge *merge, struct merge_file *file)
{
    file->step = capture_next(file->capture, &file->next, &file->error);
    if (file->step != CAPTURE_FRAME) {
        merge->places_taken[file->place] = false;
        return;
    }

    size_t position = merge->waiting_count++;

    for (; position && merge->waiting[position - 1]->next.time < file->next.time; position--)
        merge->waiting[position] = merge->waiting[position - 1];
    merge->waiting[position] = file;
}

/* A file of a ring buffer begins after the one before it has ended, and so inherits its place. */
static unsigned take_place(struct merge *merge)
{
    unsigned place = 1;

    while (merge->places_taken[place])
        place++;
    merge->places_taken[place] = true;
    return place;
}

const struct capture_frame *merge_next(struct merge *merge, struct capture_frame *room)
{
    if (merge->file_count == 1) {
        struct merge_file *only = merge->current = merge->files;

        only->step = capture_next(only->capture, &only->next, &only->error);
        merge->frames += only->step == CAPTURE_FRAME;
        return only->step == CAPTURE_FRAME ? &only->next : NULL;
    }
    if (merge->current)
        advance(merge, merge->current);
    else
        for (size_t i = merge->file_count; i--;)
            advance(merge, &merge->files[i]);
    if (!merge->waiting_count)
        return NULL;

    struct merge_file *file = merge->current = merge->waiting[--merge->waiting_count];

    merge->frames++;
    if (!file->place)
        file->place = take_place(merge);
    *room = file->next;
    room->number = merge->frames;
    room->interface += file->place << 22; /* above the number of any interface or device */
    return room;
}

bool merge_follows_loss(const struct merge *merge)
{
    const struct merge_file *file = merge->current;
    struct capture_loss loss = file->foreseen.missed ? file->foreseen : capture_loss(file->capture);

    return file->next.number > loss.after && file->next.number <= loss.before;
}

/* Each origin stands for the run of frames that follows it in the same file. */
struct merge_origin merge_origin(const struct merge *merge, uint64_t merged)
{
    struct merge_origin run = {0};

    for (size_t low = 0, high = merge->origin_count; low < high;) {
        size_t middle = low + (high - low) / 2;

        if (merge->origins[middle].merged > merged) {
            high = middle;
        } else {
            run = merge->origins[middle];
            low = middle + 1;
        }
    }
    return (struct merge_origin){merged, run.frame + (merged - run.merged), run.file};
}

void merge_remember(struct merge *merge)
{
    if (merge->file_count == 1)
        return;

    struct merge_origin origin = {merge->frames, merge->current->next.number,
                                  (size_t)(merge->current - merge->files)};
    struct merge_origin implied = merge_origin(merge, origin.merged);

    if (implied.file == origin.file && implied.frame == origin.frame)
        return;
    if (merge->origin_count == merge->origin_capacity) {
        merge->origin_capacity = 2 * merge->origin_capacity + 64;
        merge->origins = memory_resize(merge->origins, merge->origin_capacity, sizeof(origin));
    }
    merge->origins[merge->origin_count++] = origin;
}

const char *merge_name_of(const struct merge *merge, const char *address)
{
    const char *name = NULL;

    for (size_t i = 0; i < merge->file_count && !name; i++)
        name = capture_name_of(merge->files[i].capture, address);
    return name;
}

void merge_close(struct merge *merge)
{
    for (size_t i = 0; i < merge->file_count; i++)
        capture_close(merge->files[i].capture);
    free(merge->files);
    free(merge->waiting);
    free(merge->origins);
}
