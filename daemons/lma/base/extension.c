#include "daemons/lma/base/extension.h"

#include <stdlib.h>

void *lma_data_obtain(struct lma_data **list, const struct lma_extension *owner, size_t size)
{
    void *found = lma_data_find(*list, owner);

    if (found)
        return found;

    struct lma_data *data = memory_new(sizeof(*data) + size);

    data->next = *list;
    data->owner = owner;
    *list = data;
    return data->block;
}

void lma_data_remove(struct lma_data **list, const struct lma_extension *owner)
{
    while (*list && (*list)->owner != owner)
        list = &(*list)->next;

    struct lma_data *data = *list;

    if (!data)
        return;
    *list = data->next;
    free(data);
}

void lma_data_remove_all(struct lma_data **list)
{
    while (*list)
        lma_data_remove(list, (*list)->owner);
}
