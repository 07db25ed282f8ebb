#include "daemons/lma/base/ipv4.h"

uint8_t lma_ipv4_check(const struct lma_request *request)
{
    const struct lma_profile *profile = request->profile;

    if (mh_find(request->message, MH_OPTION_HOME_PREFIX) && !profile->pool &&
        !profile->prefixes.count)
        return MH_STATUS_IPV6_NOT_AUTHORIZED;
    if (request->ipv4 && !profile->ipv4_pool)
        return MH_STATUS_IPV4_NOT_AUTHORIZED;
    if (request->ipv4 && mh_find_next(request->message, MH_OPTION_IPV4_REQUEST, request->ipv4))
        return MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED;
    return MH_STATUS_ACCEPTED;
}

bool lma_ipv4_asked(const struct lma_request *request, struct prefix *address)
{
    const struct lma_pool_config *pool = request->profile ? request->profile->ipv4_pool : NULL;

    if (!request->ipv4 || address_is_unspecified(&request->ipv4->prefix.address))
        return false;
    *address = (struct prefix){
        address_in_zone(request->ipv4->prefix.address, pool ? pool->table : 0), 128};
    return true;
}

bool lma_ipv4_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *address)
{
    return profile->ipv4_pool &&
           (address_equal(&address->address, &profile->ipv4_address) ||
            (lma_pool_has(&lma->pools[profile->ipv4_pool->item.index], address) &&
             !lma_config_reserves(lma->config, profile->ipv4_pool, &address->address)));
}

/* Whether the node may take it without taking it from anyone. */
static bool is_available(const struct lma_request *request, const struct prefix *address)
{
    const struct lma_prefix *bound = lma_prefix_find(request->lma, address);

    return lma_ipv4_may_use(request->lma, request->profile, address) &&
           (!bound || (bound->node == request->node &&
                       (!lma_prefix_has_session(bound) || lma_assignment_donor(request))));
}

/* What the node has already, if it may be had again; else its fixed one; else any. */
static bool choose(const struct lma_request *request, struct prefix *address)
{
    for (const struct lma_prefix *own = request->node ? request->node->prefixes : NULL; own;
         own = own->next) {
        *address = own->value;
        if (prefix_is_ipv4(address) && (own->in_use || lma_prefix_has_session(own)) &&
            is_available(request, address))
            return true;
    }
    *address = (struct prefix){request->profile->ipv4_address, 128};
    if (!address_is_zero(&address->address) && is_available(request, address))
        return true;
    return lma_pool_choose(&request->lma->pools[request->profile->ipv4_pool->item.index], address,
                           1);
}

uint8_t lma_ipv4_assign(const struct lma_request *request, const struct lma_session *session,
                        struct lma_assignment *assignment)
{
    const struct prefix *held = session ? lma_session_ipv4(session) : NULL;
    struct prefix *address = &assignment->prefixes[assignment->count];

    if (!request->ipv4)
        return MH_STATUS_ACCEPTED;
    if (lma_ipv4_asked(request, address)) {
        if (held ? !prefix_equal(held, address) : !is_available(request, address))
            return MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED;
    } else if (held) {
        *address = *held;
    } else if (!choose(request, address)) {
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    }
    assignment->count++;
    return MH_STATUS_ACCEPTED;
}

static const struct lma_pool_config *pool_of(const struct lma *lma, const struct prefix *address)
{
    const struct lma_range *range =
        prefix_is_ipv4(address) ? lma_config_range(lma->config, &address->address) : NULL;

    return range ? range->pool : NULL;
}

struct in_addr lma_ipv4_router(const struct lma *lma, const struct prefix *address)
{
    const struct lma_pool_config *pool = pool_of(lma, address);

    return address_to_ipv4(pool ? &pool->router : &in6addr_any);
}

struct mh_option *lma_ipv4_add_option(const struct lma *lma, struct mh_message *message,
                                      uint8_t type, const struct prefix *address)
{
    const struct lma_pool_config *pool = pool_of(lma, address);
    struct mh_option *option = mh_add(message, type);

    option->prefix = prefix_without_zone(address);
    option->prefix.length = (pool ? pool->range.length : address->length) - IPV4_MAPPED_BITS;
    return option;
}

static uint8_t refusal_code(uint8_t status)
{
    return status == MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED ||
                   status == MH_STATUS_IPV4_NOT_AUTHORIZED ||
                   status == MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED
               ? MH_IPV4_PROHIBITED
               : MH_IPV4_UNSPECIFIED;
}

void lma_ipv4_describe(const struct lma_request *request, const struct lma_session *session,
                       struct mh_message *ack)
{
    bool accepted = mh_status_accepts(ack->status);
    const struct prefix *address = accepted && request->ipv4 ? lma_session_ipv4(session) : NULL;

    if (address) {
        const struct lma_pool_config *pool = pool_of(request->lma, address);

        lma_ipv4_add_option(request->lma, ack, MH_OPTION_IPV4_REPLY, address);
        mh_add(ack, MH_OPTION_IPV4_ROUTER)->address = pool->router;
        mh_add(ack, MH_OPTION_DHCP_MODE)->flags =
            pool->dhcp == LMA_DHCP_SERVER ? MH_DHCP_SERVER : 0;
        return;
    }
    MH_EACH_OPTION(asked, request->message, MH_OPTION_IPV4_REQUEST) {
        struct mh_option *reply = mh_add(ack, MH_OPTION_IPV4_REPLY);

        reply->prefix = asked->prefix;
        reply->status = refusal_code(ack->status);
    }
}
