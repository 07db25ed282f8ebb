#include "daemons/mag/ext/fast-handover/context.h"

#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/delegation/delegation.h"
#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/ext/flow-mobility/flows.h"
#include "daemons/mag/ext/service-selection/service.h"
#include "wire/flow.h"

/* A context is sent in parts that fit the smallest IPv6 MTU, so that none is fragmented. */
enum {
    MAX_PART_SIZE = 1240
};

/* A message whose context is being read. */
struct source {
    const struct mag *mag;
    const struct mag_node *node;       /* NULL if it is not known here */
    const struct mag_session *session; /* NULL if the context is for a new one */
    const struct mh_message *message;
};

/*
 * The node's other interface may have the prefix here, as its own or as an off-link one. An IPv4
 * address is put into a VRF.
 */
static bool can_route(const struct source *source, const struct context *context,
                      struct prefix *prefix)
{
    /*
     * If another node here has the address and GRE keys, the LMA will make this node use keys too.
     */
    struct tunnel tunnel = {context->lma, .encapsulation = LAYER_GRE | LAYER_KEY};

    if (!mag_prefix_routable(source->mag, prefix))
        return false;
    if (!prefix_is_ipv4(prefix))
        return mag_prefix_is_free_for_node(source->mag, source->node, prefix);
    return (source->node && mag_node_place_ipv4(source->node, prefix)) ||
           (mag_ipv4_place(source->mag, source->session, &tunnel, prefix) &&
            mag_prefix_is_free_for_node(source->mag, source->node, prefix));
}

static bool read_ipv4_home(const struct source *source, struct context *context,
                           struct error *error)
{
    const struct mh_option *option = mh_find(source->message, MH_OPTION_IPV4_REQUEST);

    if (!option)
        return true;
    context->ipv4 = (struct prefix){option->prefix.address, 128};
    if (!can_route(source, context, &context->ipv4))
        return fail(error, "%s is unusable, or in use here",
                    address_text(&option->prefix.address).string);
    context->ipv4.length = option->prefix.length;
    return true;
}

/*
 * The L flag of RFC 7864 4.1 is a reserved bit in RFC 5213. A session has an address of its own, so
 * the flag counts only beside one.
 */
static bool is_off_link(const struct mh_message *message, const struct mh_option *prefix)
{
    bool has_own = mh_find(message, MH_OPTION_IPV4_REQUEST) != NULL;

    MH_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        has_own |= !(option->flags & MH_PREFIX_OFF_LINK);
    return has_own && prefix->flags & MH_PREFIX_OFF_LINK;
}

static bool read_hnps(const struct source *source, struct context *context, struct error *error)
{
    MH_EACH_OPTION(option, source->message, MH_OPTION_HOME_PREFIX) {
        struct prefix prefix = prefix_of(&option->prefix.address, option->prefix.length);

        if (is_off_link(source->message, option))
            continue;
        if (prefix_is_ipv4(&prefix) || !can_route(source, context, &prefix))
            return fail(error, "%s is unusable, or in use here", prefix_text(&prefix).string);
        if (prefix_listed(&prefix, context->prefixes, context->prefix_count))
            continue;
        if (context->prefix_count == SESSION_MAX_PREFIXES)
            return fail(error, "more than %d prefixes", SESSION_MAX_PREFIXES);
        context->prefixes[context->prefix_count++] = prefix;
    }
    return true;
}

/*
 * The session can be served without an off-link prefix, so one that cannot be routed is left out. A
 * draft flow's range, for example, may cover another node's prefix here.
 */
static void add_off_link(const struct source *source, struct context *context, struct prefix prefix)
{
    if (context->off_link_count < FLOW_MAX_RULES && can_route(source, context, &prefix)) {
        context->off_link[context->off_link_count++] = prefix;
        return;
    }

    struct text text =
        text_format("its off-link prefix %s cannot be routed here", prefix_text(&prefix).string);

    journal_record(&source->mag->platform->journal,
                   &(struct journal_event){.kind = "fast-handover",
                                           .node = mh_nai(source->message),
                                           .text = text.string,
                                           .provokable = true});
}

static void read_off_link(const struct source *source, struct context *context)
{
    MH_EACH_OPTION(option, source->message, MH_OPTION_HOME_PREFIX)
        if (is_off_link(source->message, option))
            add_off_link(source, context,
                         prefix_of(&option->prefix.address, option->prefix.length));
    MH_EACH_OPTION(option, source->message, MH_OPTION_IPV4_HOME_ADDRESS)
        add_off_link(
            source, context,
            prefix_of(&option->prefix.address, option->flags & MH_IPV4_NETWORK_PREFIX
                                                   ? IPV4_MAPPED_BITS + option->prefix.length
                                                   : 128));
}

bool context_read(const struct mag *mag, const struct mag_session *session,
                  const struct mh_message *message, struct context *context, struct error *error)
{
    const struct mh_option *lma = mh_find(message, MH_OPTION_LMA_ADDRESS);
    const struct mh_option *link_layer = mh_find(message, MH_OPTION_LINK_LAYER);
    const struct mh_option *link_local = mh_find(message, MH_OPTION_LINK_LOCAL);
    const struct mh_option *interface_id = mh_find(message, MH_OPTION_INTERFACE_ID);
    struct source source = {mag, mag_node_find(mag, mh_nai(message)), session, message};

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
        if (!mag_prefix_is_free_for_node(mag, source.node, &context->delegated[i]))
            return fail(error, "%s is in use here", prefix_text(&context->delegated[i]).string);
    if (!read_hnps(&source, context, error) || !read_ipv4_home(&source, context, error))
        return false;
    read_off_link(&source, context);
    return true;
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
    if (context->off_link_count)
        mag_prefixes_keep_off_link(session, context->off_link, context->off_link_count);
    MH_EACH_OPTION(option, message, MH_OPTION_VENDOR)
        adopt_vendor_item(vendor_context_of(session), option);
}

void context_write_home(const struct mag_session *session, struct mh_message *message)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        mh_add(message, MH_OPTION_HOME_PREFIX)->prefix = session->prefixes[i];
    if (mag_families_held(session) & FAMILY_IPV4)
        mag_ipv4_write_request(session, message);
}

/* Off-link prefixes have the form that an FMI gives them (RFC 7864 4.2). */
static void write_off_link(const struct mag_session *session, struct mh_message *message)
{
    struct prefix off_link[FLOW_MAX_RULES];
    size_t count = mag_session_off_link(session, off_link);

    for (size_t i = 0; i < count; i++) {
        struct prefix prefix = prefix_without_vrf(&off_link[i]);

        if (mag_prefix_kind(session, &off_link[i]) != MAG_PREFIX_OFF_LINK)
            continue;

        bool ipv4 = prefix_is_ipv4(&prefix);
        struct mh_option *option =
            mh_add(message, ipv4 ? MH_OPTION_IPV4_HOME_ADDRESS : MH_OPTION_HOME_PREFIX);

        option->prefix = prefix;
        option->prefix.length -= ipv4 ? IPV4_MAPPED_BITS : 0;
        option->flags = !ipv4                 ? MH_PREFIX_OFF_LINK
                        : prefix.length < 128 ? MH_IPV4_NETWORK_PREFIX
                                              : 0;
    }
}

static void write_standard_part(const struct mag_session *session, struct mh_message *message)
{
    context_write_home(session, message);
    write_off_link(session, message);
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

static bool asks_for(const struct mh_option *request, uint8_t type)
{
    struct reader reader = reader_on(request ? request->bytes : (struct bytes){0});

    for (struct mh_tlv item; mh_read_request(&reader, &item) == MH_WALK_OPTION;)
        if (item.type == type)
            return true;
    return false;
}

/* RFC 5949 6.2.1: what the MAG knows beyond the standard part, as far as it is asked for. */
static void write_requested(const struct mag_session *session, const struct mh_option *request,
                            struct mh_message *message)
{
    struct bytes service = mag_session_service(session);
    const struct in6_addr *fixed = &mag_of(session)->config->daemon.fixed_link_local;
    bool ipv4 = mag_families_held(session) & FAMILY_IPV4;

    if (asks_for(request, MH_OPTION_TECHNOLOGY))
        mh_add(message, MH_OPTION_TECHNOLOGY)->value = session->technology;
    if (asks_for(request, MH_OPTION_SERVICE) && service.size)
        mh_add(message, MH_OPTION_SERVICE)->bytes = service;
    if (asks_for(request, MH_OPTION_LINK_LOCAL) && !address_is_zero(fixed))
        mh_obtain(message, MH_OPTION_LINK_LOCAL)->address = *fixed;
    if (asks_for(request, MH_OPTION_IPV4_ROUTER) && ipv4)
        mh_add(message, MH_OPTION_IPV4_ROUTER)->address = session->ipv4.router;
    if (asks_for(request, MH_OPTION_DHCP_MODE) && ipv4)
        mh_add(message, MH_OPTION_DHCP_MODE)->flags =
            session->ipv4.serves_dhcp ? MH_DHCP_SERVER : 0;
}

/* Takes the last option out again if it has made the message larger than `limit` on the wire. */
static bool last_option_fits(const struct mag *mag, struct mh_message *message, size_t limit)
{
    size_t room = daemon_config_message_room(&mag->config->daemon, limit);
    uint8_t buffer[MH_MAX_SIZE];

    if (mh_write(&(struct writer){.data = buffer, .capacity = room}, message).size)
        return true;
    message->option_count--;
    return false;
}

static const struct list *requested_flows(const struct mag_session *session,
                                          const struct mh_option *request)
{
    static const struct list none;

    return asks_for(request, MH_OPTION_FLOW) && mag_flows_of(session) ? &mag_flows_of(session)->all
                                                                      : &none;
}

/* Returns whether all of the flows fit. */
static bool write_flows(const struct mag *mag, const struct list *flows, struct mh_message *message,
                        struct writer *storage)
{
    LIST_EACH(struct mag_flow, flow, flows, link) {
        mh_add_flow(message, storage, (struct mh_flow){.id = flow->id, .priority = flow->priority},
                    0, &flow->forward.selector);
        if (!last_option_fits(mag, message, MH_MAX_SIZE))
            return false;
    }
    return true;
}

/* The vendor item that one item of a request names, as a set. It is empty if there is none. */
static uint32_t vendor_item_named(const struct vendor_context *vendor, const struct mh_tlv *item)
{
    struct reader detail = reader_on(item->data);
    uint32_t id = read_u32(&detail);
    size_t i = find_vendor_item(vendor, id, read_u8(&detail));

    return item->type == MH_OPTION_VENDOR && !detail.truncated && i < vendor->count ? 1U << i : 0;
}

static uint32_t requested_vendor_items(const struct vendor_context *vendor,
                                       const struct mh_option *request)
{
    struct reader reader = reader_on(request ? request->bytes : (struct bytes){0});
    uint32_t set = 0;

    for (struct mh_tlv item; mh_read_request(&reader, &item) == MH_WALK_OPTION;)
        set |= vendor_item_named(vendor, &item);
    return set;
}

/*
 * Requested items may exceed a part's size. So may the first item, or a large standard part would
 * never leave room for any.
 */
static void write_vendor_items(const struct mag *mag, const struct vendor_context *vendor,
                               uint32_t requested, uint32_t *sent, struct mh_message *message)
{
    for (size_t i = 0; i < vendor->count; i++) {
        if (!(requested >> i & 1))
            continue;
        vendor_add(message, &vendor->items[i]);
        *sent |= (uint32_t)last_option_fits(mag, message, MH_MAX_SIZE) << i;
    }
    for (size_t i = 0; i < vendor->count; i++) {
        size_t limit = mh_find(message, MH_OPTION_VENDOR) ? MAX_PART_SIZE : MH_MAX_SIZE;

        if (*sent >> i & 1)
            continue;
        vendor_add(message, &vendor->items[i]);
        *sent |= (uint32_t)last_option_fits(mag, message, limit) << i;
    }
}

bool context_write(struct mag_session *session, const struct mh_option *request, uint32_t *sent,
                   struct mh_message *message, struct writer *storage)
{
    const struct vendor_context *vendor = vendor_context_of(session);
    const struct mag *mag = mag_of(session);

    if (session->link)
        mag_link_remember(session->link);
    write_standard_part(session, message);
    write_requested(session, request, message);

    bool all_flows = write_flows(mag, requested_flows(session, request), message, storage);

    write_vendor_items(mag, vendor, requested_vendor_items(vendor, request), sent, message);
    return !all_flows || *sent != (1U << vendor->count) - 1;
}

/*
 * RFC 5949 figure 3 (d): a HAck has the HNPs, the IPv4 home address and the link-layer identifier
 * as far as the session has them. So leaving one out is a full answer.
 */
static bool absence_is_an_answer(uint8_t type)
{
    return type == MH_OPTION_HOME_PREFIX || type == MH_OPTION_IPV4_REQUEST ||
           type == MH_OPTION_LINK_LAYER;
}

enum context_availability context_availability(struct mag_session *session,
                                               const struct mh_option *request)
{
    struct reader reader = reader_on(request ? request->bytes : (struct bytes){0});
    const struct vendor_context *vendor = vendor_context_of(session);
    bool some = !request || request->bytes.size == 0, all = true;
    struct mh_message known;

    if (session->link)
        mag_link_remember(session->link);
    mh_start(&known, MH_HANDOVER_ACK);
    mh_add_nai(&known, bytes_of_string(session->node->name));
    write_standard_part(session, &known);
    write_requested(session, request, &known);
    for (struct mh_tlv item; mh_read_request(&reader, &item) == MH_WALK_OPTION;) {
        bool has = item.type == MH_OPTION_FLOW
                       ? requested_flows(session, request)->count != 0
                       : mh_find(&known, item.type) || vendor_item_named(vendor, &item);

        some |= has;
        all &= has || absence_is_an_answer(item.type);
    }
    return !some ? CONTEXT_UNAVAILABLE : all ? CONTEXT_AVAILABLE : CONTEXT_PARTLY_AVAILABLE;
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
