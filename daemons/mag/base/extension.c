#include "daemons/mag/base/extension.h"

/*
 * The states lie in the order of the table. The offset of NULL is therefore the size of them all.
 */
static size_t offset_of(const struct mag_extension *extension, enum mag_scope scope)
{
    const size_t alignment = _Alignof(max_align_t);
    size_t offset = 0;

    for (const struct mag_extension *const *row = mag_extensions; *row != extension; row++)
        offset += ((*row)->state_size[scope] + alignment - 1) / alignment * alignment;
    return offset;
}

void *mag_extension_states_new(enum mag_scope scope)
{
    return memory_new(offset_of(NULL, scope));
}

void *mag_extension_state(void *states, enum mag_scope scope, const struct mag_extension *extension)
{
    return (char *)states + offset_of(extension, scope);
}
