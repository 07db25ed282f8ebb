#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    LEAST_SPARSE_SIZE = 1 << 16
};

static void *checked(void *block)
{
    if (!block) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return block;
}

void *memory_new(size_t size)
{
    return checked(calloc(1, size ? size : 1));
}

void *memory_resize(void *block, size_t count, size_t size)
{
    return checked(reallocarray(block, count ? count : 1, size));
}

void *memory_copy(const void *bytes, size_t size)
{
    void *copy = memory_new(size);

    return size ? memcpy(copy, bytes, size) : copy;
}

void *memory_new_sparse(size_t size)
{
    if (size < LEAST_SPARSE_SIZE)
        return memory_new(size);

    void *block = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    return checked(block == MAP_FAILED ? NULL : block);
}

void memory_free_sparse(void *block, size_t size)
{
    if (size < LEAST_SPARSE_SIZE)
        free(block);
    else
        munmap(block, size);
}

char *memory_format(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return checked(length < 0 ? NULL : text);
}
