#include "daemons/lma/base/extension.h"

#include <stdlib.h>

#include "daemons/lma/config/config.h"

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
    memset(lma_hooks, 0, sizeof(lma_hooks));
    for (size_t offset = 0; offset < offsetof(struct lma_extension, name);
         offset += sizeof(void (*)(void)))
        gather_hook(lma_hooks, offset);
}

void lma_add_extension_settings(struct config_extended *schema)
{
    for (const struct lma_extension *const *at = lma_extensions; *at; at++)
        for (size_t i = 0; i < ARRAY_LENGTH((*at)->settings) && (*at)->settings[i]; i++)
            config_add_part(schema, (*at)->settings[i]);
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
