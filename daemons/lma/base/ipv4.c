#include "daemons/lma/base/ipv4.h"

uint8_t lma_ipv4_check(const struct lma_pbu *pbu)
{
    const struct lma_profile *profile = pbu->profile;

    if (lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX) && !profile->pool && !profile->prefixes.count)
        return MH_STATUS_IPV6_NOT_AUTHORIZED;
    if (pbu->ipv4 && !profile->ipv4_pool)
        return MH_STATUS_IPV4_NOT_AUTHORIZED;
    if (pbu->ipv4 && mh_find_next(pbu->message, MH_OPTION_IPV4_REQUEST, pbu->ipv4))
        return MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED;
    return MH_STATUS_ACCEPTED;
}

bool lma_ipv4_asked(const struct lma_pbu *pbu, struct prefix *address)
{
    const struct lma_pool_config *pool = pbu->profile ? pbu->profile->ipv4_pool : NULL;

    if (!pbu->ipv4 || address_is_unspecified(&pbu->ipv4->prefix.address))
        return false;
    *address =
        (struct prefix){address_in_vrf(pbu->ipv4->prefix.address, pool ? pool->table : 0), 128};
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

/* Whether the node may have the address, and takes it from no other node or session. */
static bool is_available(const struct lma_pbu *pbu, const struct prefix *address)
{
    const struct lma_prefix *bound = lma_prefix_find_swept(pbu->lma, address);

    return lma_pbu_may_use(pbu, address) &&
           (!bound || (bound->node == pbu->node &&
                       (!lma_prefix_has_session(bound) || lma_pbu_sharing_session(pbu))));
}

/* Prefers an address that the node has already, then its fixed one, then any from its pool. */
static bool choose(const struct lma_pbu *pbu, struct prefix *address)
{
    for (const struct lma_prefix *own = pbu->node ? pbu->node->prefixes : NULL; own;
         own = own->next) {
        *address = own->value;
        if (prefix_is_ipv4(address) && (own->in_use || lma_prefix_has_session(own)) &&
            is_available(pbu, address))
            return true;
    }
    *address = (struct prefix){pbu->profile->ipv4_address, 128};
    if (!address_is_zero(&address->address) && is_available(pbu, address))
        return true;

    const struct lma_pool_config *chosen = LMA_ASK_HOOKS(choose_pool, pbu, true);
    const struct lma_pool_config *pool = chosen ? chosen : pbu->profile->ipv4_pool;

    return lma_pool_choose(&pbu->lma->pools[pool->item.index], address, 1);
}

uint8_t lma_ipv4_assign(const struct lma_pbu *pbu, const struct lma_session *session,
                        struct lma_assignment *assignment)
{
    const struct prefix *held = session ? lma_session_ipv4(session) : NULL;
    struct prefix *address = &assignment->prefixes[assignment->count];

    if (!pbu->ipv4)
        return MH_STATUS_ACCEPTED;
    if (lma_ipv4_asked(pbu, address)) {
        if (held ? !prefix_equal(held, address) : !is_available(pbu, address))
            return MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED;
    } else if (held) {
        *address = *held;
    } else if (!choose(pbu, address)) {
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

    option->prefix = prefix_without_vrf(address);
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

void lma_ipv4_write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                        struct mh_message *pba)
{
    bool accepted = mh_status_accepts(pba->status);
    const struct prefix *address = accepted && pbu->ipv4 ? lma_session_ipv4(session) : NULL;

    if (address) {
        const struct lma_pool_config *pool = pool_of(pbu->lma, address);

        lma_ipv4_add_option(pbu->lma, pba, MH_OPTION_IPV4_REPLY, address);
        mh_add(pba, MH_OPTION_IPV4_ROUTER)->address = pool->router;
        mh_add(pba, MH_OPTION_DHCP_MODE)->flags =
            pool->dhcp == LMA_DHCP_SERVER ? MH_DHCP_SERVER : 0;
        return;
    }
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_IPV4_REQUEST) {
        struct mh_option *reply = mh_add(pba, MH_OPTION_IPV4_REPLY);

        reply->prefix = asked->prefix;
        reply->status = refusal_code(pba->status);
    }
}
