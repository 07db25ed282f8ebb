/* Allocation that cannot fail: configured limits bound what we hold, so running out is fatal. */
#pragma once

#include <stddef.h>

#define ARRAY_LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Zeroed. */
void *memory_new(size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_copy(const void *bytes, size_t size) __attribute__((returns_nonnull));
/* Zeroed, for a large array of which little may ever be touched. */
void *memory_new_sparse(size_t size) __attribute__((returns_nonnull));
void memory_free_sparse(void *block, size_t size);
char *memory_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
