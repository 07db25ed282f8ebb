#include "daemons/mag/ext/fast-handover/context.h"

#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/delegation/delegation.h"
#include "daemons/mag/ext/fast-handover/handover.h"

/* A context is sent in parts that fit the smallest IPv6 MTU, so that none is fragmented. */
enum {
    MAX_PART_SIZE = 1240
};

static bool read_ipv4_home(const struct mag *mag, const struct mag_session *session,
                           const struct mh_message *message, struct context *context,
                           struct error *error)
{
    const struct mh_option *option = mh_find(message, MH_OPTION_IPV4_REQUEST);
    /*
     * If another node here has the address and GRE keys, the LMA will make this node use keys too.
     */
    struct tunnel tunnel = {context->lma, .encapsulation = LAYER_GRE | LAYER_KEY};

    if (!option)
        return true;
    context->ipv4 = (struct prefix){option->prefix.address, 128};
    if (!mag_prefix_usable(mag, &context->ipv4) ||
        !mag_ipv4_place(mag, session, &tunnel, &context->ipv4) ||
        !mag_prefix_is_free(mag, session, &context->ipv4))
        return fail(error, "%s is unusable, or in use here",
                    address_text(&option->prefix.address).string);
    context->ipv4.length = option->prefix.length;
    return true;
}

static bool read_prefixes(const struct mag *mag, const struct mag_session *session,
                          const struct mh_message *message, struct context *context,
                          struct error *error)
{
    MH_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX) {
        struct prefix prefix = prefix_of(&option->prefix.address, option->prefix.length);

        if (prefix_is_ipv4(&prefix) || !mag_prefix_usable(mag, &prefix) ||
            !mag_prefix_is_free(mag, session, &prefix))
            return fail(error, "%s is unusable, or in use here", prefix_text(&prefix).string);
        if (prefix_listed(&prefix, context->prefixes, context->prefix_count))
            continue;
        if (context->prefix_count == SESSION_MAX_PREFIXES)
            return fail(error, "more than %d prefixes", SESSION_MAX_PREFIXES);
        context->prefixes[context->prefix_count++] = prefix;
    }
    return true;
}

bool context_read(const struct mag *mag, const struct mag_session *session,
                  const struct mh_message *message, struct context *context, struct error *error)
{
    const struct mh_option *lma = mh_find(message, MH_OPTION_LMA_ADDRESS);
    const struct mh_option *link_layer = mh_find(message, MH_OPTION_LINK_LAYER);
    const struct mh_option *link_local = mh_find(message, MH_OPTION_LINK_LOCAL);
    const struct mh_option *interface_id = mh_find(message, MH_OPTION_INTERFACE_ID);

    *context = (struct context){0};
    if (lma && !mag_config_lma(mag->config, &lma->address))
        return fail(error, "%s is not one of our LMAs", address_text(&lma->address).string);
    if (lma)
        context->lma = mag_config_lma(mag->config, &lma->address)->address;
    if (link_layer && link_layer->bytes.size == sizeof(context->link_layer))
        memcpy(&context->link_layer, link_layer->bytes.data, sizeof(context->link_layer));
    if (link_local && IN6_IS_ADDR_LINKLOCAL(&link_local->address))
        context->router_link_local = link_local->address;
    if (interface_id)
        context->interface_id = interface_id->bytes;
    context->delegated_count = mag_delegation_read(mag, message, context->delegated);
    for (size_t i = 0; i < context->delegated_count; i++)
        if (!mag_prefix_is_free(mag, session, &context->delegated[i]))
            return fail(error, "%s is in use here", prefix_text(&context->delegated[i]).string);
    return read_prefixes(mag, session, message, context, error) &&
           read_ipv4_home(mag, session, message, context, error);
}

static struct vendor_context *vendor_context_of(struct mag_session *session)
{
    if (handover_session(session)->vendor_context)
        return handover_session(session)->vendor_context;

    const struct mag_profile *profile = mag_session_profile(session);
    struct vendor_context *vendor = handover_session(session)->vendor_context =
        memory_new(sizeof(*vendor));

    for (; profile && vendor->count < handover_vendor_context(profile)->count; vendor->count++)
        vendor->items[vendor->count] = handover_vendor_context(profile)->items[vendor->count];
    return vendor;
}

/* Returns the item's index, or the number of items. */
static size_t find_vendor_item(const struct vendor_context *vendor, uint32_t id, uint8_t subtype)
{
    size_t i = 0;

    while (i < vendor->count && (vendor->items[i].id != id || vendor->items[i].subtype != subtype))
        i++;
    return i;
}

static void adopt_vendor_item(struct vendor_context *vendor, const struct mh_option *option)
{
    size_t i = find_vendor_item(vendor, option->vendor.id, option->vendor.subtype);

    if (i == MAX_VENDOR_ITEMS)
        return;
    vendor->count += i == vendor->count;
    vendor->items[i] = vendor_item_of(option);
}

void context_adopt(struct mag_session *session, const struct context *context,
                   const struct mh_message *message)
{
    if (!address_is_zero(&context->lma))
        session->lma = context->lma;
    if (!address_is_zero(&context->ipv4.address) && mag_families_wanted(session) & FAMILY_IPV4) {
        mag_prefixes_set_ipv4(session, &context->ipv4.address);
        session->ipv4.length = context->ipv4.length;
    }
    if (context->prefix_count && mag_families_wanted(session) & FAMILY_IPV6)
        mag_prefixes_set_hnps(session, context->prefixes, context->prefix_count);
    if (context->delegated_count && mag_delegation_is_wanted(session))
        mag_prefixes_set_delegated(session, context->delegated, context->delegated_count);
    MH_EACH_OPTION(option, message, MH_OPTION_VENDOR)
        adopt_vendor_item(vendor_context_of(session), option);
}

static void write_standard_part(const struct mag_session *session, struct mh_message *message)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        mh_add(message, MH_OPTION_HOME_PREFIX)->prefix = session->prefixes[i];
    if (mag_families_held(session) & FAMILY_IPV4)
        mag_ipv4_write_request(session, message);
    for (size_t i = 0; i < session->delegated.count; i++)
        mh_add_delegated_prefix(message, &session->delegated.items[i]);
    mh_add(message, MH_OPTION_LMA_ADDRESS)->address = session->lma;
    if (!link_address_is_zero(&session->link_layer))
        mh_obtain(message, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&session->link_layer);
    if (IN6_IS_ADDR_LINKLOCAL(&session->seen.node))
        mh_add(message, MH_OPTION_INTERFACE_ID)->bytes =
            (struct bytes){&session->seen.node.s6_addr[8], 8};
    if (!address_is_zero(&session->seen.router))
        mh_add(message, MH_OPTION_LINK_LOCAL)->address = session->seen.router;
}

/* The vendor items that a request names, as a set. */
static uint32_t requested_vendor_items(const struct vendor_context *vendor,
                                       const struct mh_option *request)
{
    struct reader reader = reader_on(request ? request->bytes : (struct bytes){0});
    uint32_t set = 0;

    for (struct mh_tlv item; mh_read_request(&reader, &item) == MH_WALK_OPTION;) {
        struct reader detail = reader_on(item.data);
        uint32_t id = read_u32(&detail);
        size_t i = find_vendor_item(vendor, id, read_u8(&detail));

        if (item.type == MH_OPTION_VENDOR && !detail.truncated && i < vendor->count)
            set |= 1U << i;
    }
    return set;
}

static bool add_if_it_fits(struct mh_message *message, const struct vendor_item *item, size_t limit)
{
    uint8_t buffer[MH_MAX_SIZE];

    vendor_add(message, item);
    if (mh_write(&(struct writer){.data = buffer, .capacity = limit}, message).size)
        return true;
    message->option_count--;
    return false;
}

bool context_write(struct mag_session *session, const struct mh_option *request, uint32_t *sent,
                   struct mh_message *message)
{
    const struct vendor_context *vendor = vendor_context_of(session);
    uint32_t requested = requested_vendor_items(vendor, request);

    if (session->link)
        mag_link_remember(session->link);
    write_standard_part(session, message);
    for (size_t i = 0; i < vendor->count; i++)
        if (requested >> i & 1 && add_if_it_fits(message, &vendor->items[i], MH_MAX_SIZE))
            *sent |= 1U << i;
    for (size_t i = 0; i < vendor->count; i++)
        if (!(*sent >> i & 1) && add_if_it_fits(message, &vendor->items[i], MAX_PART_SIZE))
            *sent |= 1U << i;
    return *sent != (1U << vendor->count) - 1;
}

bool context_available(struct mag_session *session, const struct mh_option *request)
{
    struct reader reader = reader_on(request->bytes);
    struct mh_message standard;

    if (session->link)
        mag_link_remember(session->link);
    mh_start(&standard, MH_HANDOVER_ACK);
    write_standard_part(session, &standard);
    for (struct mh_tlv item; mh_read_request(&reader, &item) == MH_WALK_OPTION;)
        if (mh_find(&standard, item.type))
            return true;
    return request->bytes.size == 0 ||
           requested_vendor_items(vendor_context_of(session), request) != 0;
}

/* RFC 5949 6.2.1: the link-layer identifier is asked for wherever one is in use. */
void context_ask(const struct mag_session *session, struct mh_message *message)
{
    static const uint8_t all[] = {MH_OPTION_IPV4_REQUEST, 0, MH_OPTION_HOME_PREFIX, 0,
                                  MH_OPTION_LMA_ADDRESS,  0, MH_OPTION_LINK_LAYER,  0};
    size_t first = mag_families_wanted(session) & FAMILY_IPV4 ? 0 : 2;
    size_t end = sizeof(all) - (link_address_is_zero(&session->link_layer) ? 2 : 0);

    mh_add(message, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){all + first, end - first};
}
