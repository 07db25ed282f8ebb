/*
 * An allocator for small blocks, of which there may be millions. They have no header and are
 * rounded to 8 bytes, where malloc adds 8 and rounds to 16. A freed block is kept for the next
 * request of its size, so freeing never pauses. It is not thread-safe. Under AddressSanitizer, and
 * for large sizes, it uses malloc.
 */
#pragma once

#include <stddef.h>

/* Zeroed. */
void *small_new(size_t size) __attribute__((returns_nonnull));
/* `size` must be what small_new was given. */
void small_free(void *block, size_t size);
/* The number of blocks that have not been freed. */
size_t small_count(void);
