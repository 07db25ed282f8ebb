#include "daemons/lma/base/extension.h"

#include <stdlib.h>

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
