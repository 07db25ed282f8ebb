#include "daemons/lma/base/extension.h"

#include <stdlib.h>

struct lma_extension lma_hooks[LMA_MAX_EXTENSIONS + 1];

/* Copies the hook at this offset from each extension that has it into the next of `rows`. */
static void gather_hook(struct lma_extension *rows, size_t offset)
{
    for (const struct lma_extension *const *at = lma_extensions; *at; at++) {
        void (*hook)(void);

        memcpy(&hook, (const char *)*at + offset, sizeof(hook));
        if (hook)
            memcpy((char *)rows++ + offset, &hook, sizeof(hook));
    }
}

void lma_hooks_init(void)
{
    for (size_t offset = 0; offset < offsetof(struct lma_extension, control);
         offset += sizeof(void (*)(void)))
        gather_hook(lma_hooks, offset);
}

void *lma_extension_state_obtain(struct lma_extension_state **list,
                                 const struct lma_extension *owner, size_t size)
{
    void *found = lma_extension_state(*list, owner);

    if (found)
        return found;

    struct lma_extension_state *state = memory_new(sizeof(*state) + size);

    state->next = *list;
    state->owner = owner;
    *list = state;
    return state->block;
}

void lma_extension_state_remove(struct lma_extension_state **list,
                                const struct lma_extension *owner)
{
    while (*list && (*list)->owner != owner)
        list = &(*list)->next;

    struct lma_extension_state *state = *list;

    if (!state)
        return;
    *list = state->next;
    free(state);
}

void lma_extension_states_free(struct lma_extension_state **list)
{
    while (*list)
        lma_extension_state_remove(list, (*list)->owner);
}
