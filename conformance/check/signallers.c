#include "conformance/check/signallers.h"

#include <stdlib.h>

#include "base/address.h"
#include "base/memory.h"

struct signaller {
    struct table_link link;
    struct list_link all;
    struct in6_addr address;
    unsigned level; /* the lowest at which it has signalled */
};

static struct signaller *find(const struct signallers *signallers, const struct in6_addr *address)
{
    struct signaller *recent = signallers->recent[address->s6_addr[15]];

    if (!recent || address_equal(&recent->address, address))
        return recent;
    return TABLE_FIND(&signallers->by_address, address, sizeof(*address), struct signaller, link);
}

void signallers_add(struct signallers *signallers, const struct in6_addr *address, unsigned level)
{
    struct signaller *signaller = find(signallers, address);

    if (!signaller) {
        signaller = memory_new(sizeof(*signaller));
        signaller->address = *address;
        signaller->level = level;
        table_insert(&signallers->by_address, &signaller->link, &signaller->address,
                     sizeof(*address));
        list_append(&signallers->all, &signaller->all);
    }
    if (level < signaller->level)
        signaller->level = level;
    signallers->recent[address->s6_addr[15]] = signaller;
}

/* One known end is enough, since an LMA may tunnel from another address than it signals from. */
enum tunnel_role signallers_judge(const struct signallers *signallers,
                                  const struct ip_tunnel *tunnel)
{
    const struct signaller *source = find(signallers, &tunnel->source);
    const struct signaller *destination = find(signallers, &tunnel->destination);

    if (!source && !destination)
        return TUNNEL_UNKNOWN;

    bool signals_outside = (source && source->level <= tunnel->level) ||
                           (destination && destination->level <= tunnel->level);

    return signals_outside || !tunnel->own_packet ? TUNNEL_PMIP : TUNNEL_TRANSPORT;
}

bool signallers_include(const struct signallers *signallers, const struct in6_addr *address)
{
    return find(signallers, address);
}

void signallers_free(struct signallers *signallers)
{
    LIST_EACH(struct signaller, signaller, &signallers->all, all)
        free(signaller);
    table_free(&signallers->by_address);
    *signallers = (struct signallers){0};
}
