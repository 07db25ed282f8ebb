/* Intrusive doubly linked lists. A zeroed list is empty. */
#pragma once

#include "base/memory.h"

struct list_link {
    struct list_link *next, *previous;
};

struct list {
    struct list_link *first, *last;
    size_t count;
};

static inline void list_append(struct list *list, struct list_link *link)
{
    *link = (struct list_link){.previous = list->last};
    *(list->last ? &list->last->next : &list->first) = link;
    list->last = link;
    list->count++;
}

static inline void list_remove(struct list *list, struct list_link *link)
{
    *(link->previous ? &link->previous->next : &list->first) = link->next;
    *(link->next ? &link->next->previous : &list->last) = link->previous;
    list->count--;
}

/* Moves all of `other` to the end of `list`. */
static inline void list_splice(struct list *list, struct list *other)
{
    if (!other->first)
        return;
    other->first->previous = list->last;
    *(list->last ? &list->last->next : &list->first) = other->first;
    list->last = other->last;
    list->count += other->count;
    *other = (struct list){0};
}

/* A place in a list, for a walk that pauses. The list's owner keeps a list of them. */
struct list_cursor {
    struct list_link link, *next;
};

/* Moves any cursor that stands on the link to the next one. Call it before removing the link. */
static inline void list_cursors_pass(const struct list *cursors, const struct list_link *link)
{
    for (struct list_link *at = cursors->first; at; at = at->next) {
        struct list_cursor *cursor = CONTAINER_OF(at, struct list_cursor, link);

        if (cursor->next == link)
            cursor->next = link->next;
    }
}

static inline void *list_item(struct list_link *link, size_t offset)
{
    return link ? (char *)link - offset : NULL;
}

#define LIST_ITEM(link, type, member) ((type *)list_item(link, offsetof(type, member)))

/* Declares `item`, a pointer to `type`. The body may remove that item, but no other. */
#define LIST_EACH(type, item, list, member)                                     \
    for (type *item = LIST_ITEM((list)->first, type, member), *item##_next;     \
         item && (item##_next = LIST_ITEM(item->member.next, type, member), 1); \
         item = item##_next)
