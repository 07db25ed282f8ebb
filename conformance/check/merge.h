/* Reads one capture or several as a single series of frames, in the order of their times. */
#pragma once

#include "conformance/check/capture.h"

enum {
    MERGE_MAX_FILES = 1000,
};

struct merge_file {
    const char *path;
    struct capture *capture;
    struct capture_loss foreseen; /* what its statistics will say, if it can be read twice */
    enum capture_step step;       /* CAPTURE_FRAME until it has been read */
    struct error error;           /* if it is cut off or damaged */
    struct capture_frame next;
    unsigned place; /* from 1. Files that overlap in time have different ones. */
};

/* Where a frame of the series stands in its own file. */
struct merge_origin {
    uint64_t merged, frame;
    size_t file;
};

struct merge {
    struct merge_file *files;
    size_t file_count;
    struct merge_file *current; /* of the frame last given */
    uint64_t frames;
    struct merge_file **waiting; /* by the time of their next frames, the latest first */
    size_t waiting_count;
    bool places_taken[MERGE_MAX_FILES + 1];
    struct merge_origin *origins;
    size_t origin_count, origin_capacity;
};

/* On failure the error names the file, and nothing is left to close. */
bool merge_open(struct merge *merge, char *const *paths, size_t count, struct error *error);
/*
 * NULL once every file has ended. The frames of several files are numbered through, and the
 * interfaces of files that overlap in time are kept apart.
 */
const struct capture_frame *merge_next(struct merge *merge, struct capture_frame *room);
/* Whether frames may be missing before the one last given, by its file's statistics. */
bool merge_follows_loss(const struct merge *merge);
/* Lets merge_origin find the frame last given. */
void merge_remember(struct merge *merge);
struct merge_origin merge_origin(const struct merge *merge, uint64_t merged);
/* The name that some file has given to the address so far, or NULL. */
const char *merge_name_of(const struct merge *merge, const char *address);
void merge_close(struct merge *merge);
