#include "names.h"

#include "base/memory.h"
#include "base/pcapng.h"

#include <arpa/inet.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct name {
    char address[64];
    char node[16];
};

static int compare_addresses(const void *one, const void *other)
{
    return strcmp(((const struct name *)one)->address, ((const struct name *)other)->address);
}

static void write_name(FILE *capture, const struct name *name)
{
    struct in6_addr address;

    if (inet_pton(AF_INET6, name->address, &address) == 1)
        pcapng_write_name(capture, &address, sizeof(struct in6_addr), name->node);
    else if (inet_pton(AF_INET, name->address, &address) == 1)
        pcapng_write_name(capture, &address, sizeof(struct in_addr), name->node);
}

void names_write(FILE *list, FILE *capture)
{
    struct name *names = NULL, name;
    size_t count = 0;

    while (fscanf(list, "%63s %15s", name.address, name.node) == 2) {
        names = memory_resize(names, count + 1, sizeof(name));
        names[count++] = name;
    }
    if (count)
        qsort(names, count, sizeof(name), compare_addresses);
    for (size_t first = 0, next = 0; first < count; first = next) {
        bool shared = false;

        for (; next < count && compare_addresses(&names[first], &names[next]) == 0; next++)
            shared |= strcmp(names[first].node, names[next].node) != 0;
        if (!shared)
            write_name(capture, &names[first]);
    }
    free(names);
}
