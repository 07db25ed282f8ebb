/*
 * Blocks of which there are millions. They have no header and are rounded to 8 bytes, where malloc
 * adds 8 and rounds to 16. A freed one waits for the next of its size, so freeing never pauses.
 * For one thread. Under AddressSanitizer, and for large sizes, this is malloc.
 */
#pragma once

#include <stddef.h>

/* Zeroed. */
void *small_new(size_t size) __attribute__((returns_nonnull));
/* With the size that it was made with. */
void small_free(void *block, size_t size);
/* How many have not been freed. */
size_t small_count(void);
