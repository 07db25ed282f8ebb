/* Context that is split, incomplete, unusable, or about a node with a similar identifier. */
#include "conformance/peers/neighbour/neighbour.h"

enum {
    MANY_PREFIXES = 48,
    UNASSIGNED_SUBTYPE = 200,
};

/* Leaves the node's identifier, and adds an item of the vendor for documentation (RFC 5612). */
static void keep_vendor_context_only(struct packet *message)
{
    message->message.option_count = 1;
    option(message, MH_OPTION_VENDOR)->vendor =
        (struct mh_vendor){32473, 1, bytes_of_string("context")};
}

static void promise_more(struct packet *hack)
{
    hack->message.status = MH_HACK_CONTEXT_ACCEPTED;
    neighbour.amend = keep_vendor_context_only;
}

CASE(last_piece_alone, "rfc5949/6.1.1/last-piece-without-prefixes",
     "The last piece of context need not repeat the prefixes and the LMA", &against_mag,
     {{"rfc5949/6.1.1/last-piece", mag_refuses_handover},
      {"rfc5949/4.2/deliver-at-once", mag_loses_last_address}},
     .mode = "fast-handover")
{
    struct packet *first = neighbour_predictive_hi(), *last = neighbour_predictive_hi();

    first->message.status = MH_HI_DEFAULT;
    keep_vendor_context_only(last);
    main_mobile()->lma.silent = true;
    neighbour_expect_announcement_accepted(first);
    judge();
    expect_handover_accepted(last);
    mobile_attach(main_mobile());
    judge_by("rfc5949/4.2/deliver-at-once");
    expect_leg(NEIGHBOUR_TO_NODE);
}

/* Step (c) wants the prefixes in "the" HI, and 6.1.1 lets that come in pieces of any content. */
CASE(first_piece_alone, "rfc5949/6.1.1/first-piece-without-prefixes",
     "The prefixes may come in a later piece of context than the first", &against_mag,
     {{"rfc5949/6.1.1/last-piece", mag_refuses_first_hi},
      {"rfc5949/4.2/deliver-at-once", mag_loses_last_address}},
     .mode = "fast-handover")
{
    struct packet *first = neighbour_hi(0);

    option(first, MH_OPTION_LMA_ADDRESS)->address = *peer(main_mobile()->anchor);
    main_mobile()->lma.silent = true;
    neighbour.has_session = true;
    expect_accepted_like(first, neighbour_predictive_hi());
    neighbour_expect_announcement_accepted(neighbour_predictive_hi());
    mobile_attach(main_mobile());
    judge_by("rfc5949/4.2/deliver-at-once");
    expect_leg(NEIGHBOUR_TO_NODE);
}

CASE(rest_alone, "rfc5949/6.1.2/rest-without-prefixes",
     "The HAck with the rest of the context need not repeat the prefixes", &against_mag,
     {{"rfc5949/4.2/deliver-at-once", mag_loses_last_address}}, .mode = "fast-handover")
{
    neighbour.amend = promise_more;
    handover_is_reactive();
    new_mag_begin_forwarding();
    judge();
    expect_leg(NEIGHBOUR_TO_NODE);
}

static const struct variant no_prefixes = {.name = "no-prefixes", .title = "or the prefixes"};
static const struct variant no_prefixes_in_hack = {"hack", "or a HAck that lacks the prefixes",
                                                   .value = HANDOVER_REACTIVE};

static void leave_out_item(struct packet *message)
{
    remove_option(message, variant() ? MH_OPTION_HOME_PREFIX : MH_OPTION_LMA_ADDRESS);
}

/* The MAG may refuse such context. RFC 5213 has it register the node in either case. */
CASE(incomplete_context, "rfc5949/4.1/incomplete-context",
     "A node is registered and served after an HI that lacks the LMA", &against_mag,
     {{"rfc5213/6.9.1.1/register", mag_omits_pbus},
      {"rfc5949/4.1/direct-after-registration", mag_loses_last_address}},
     .also = {&no_prefixes, &no_prefixes_in_hack}, .mode = "fast-handover")
{
    struct packet *hi = neighbour_predictive_hi();

    mag_settle();
    leave_out_item(hi);
    neighbour.amend = leave_out_item;
    if (!handover_has(HANDOVER_REACTIVE))
        try_hi(hi);
    judge();
    if (handover_has(HANDOVER_REACTIVE))
        mobile_attach_from_neighbour();
    else
        mobile_arrive(main_mobile(), 0);
    expect_that(NULL, new_mag_await_pbu(), "a PBU for the node", "none");
    judge_by("rfc5949/4.1/direct-after-registration");
    expect_leg(NODE_TO_LMA);
    expect_leg(LMA_TO_NODE);
}

/* The HI gets a HAck, and the MAG still reaches its LMA and its neighbour. */
static void expect_no_harm_from(struct packet *hi)
{
    judge();
    expect_hack(hi);
    settle();
    judge_by("rfc5213/6.10.5/uplink");
    expect_mag_tunnels(mobile_probe(witness_mobile(), true));
    judge();
    expect_hack(neighbour_final_hi());
}

static struct packet *hi_with_home(const struct in6_addr *address, uint8_t length)
{
    struct packet *hi = neighbour_predictive_hi();

    if (address_is_ipv4(address) && handover_mode()->ipv4)
        option(hi, MH_OPTION_IPV4_REQUEST)->prefix = (struct prefix){*address, 24};
    else
        option(hi, MH_OPTION_HOME_PREFIX)->prefix = (struct prefix){*address, length};
    return hi;
}

static void omit_hacks(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        shim_drop();
}

static void lose_uplink(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled)
        shim_drop();
}

static const struct variant ipv4_throughout = {"ipv4", "with IPv4 as home address and transport",
                                               .mode = "ipv4-fast-handover", .over_ipv4 = true};

/* The MAG may take or refuse each of them. */
CASE(unusable_context, "rfc5949/4.1/unusable-context",
     "HIs with a peer's address as home, an unknown LMA or very many prefixes do no harm",
     &against_mag,
     {{"rfc5568/6.2.1.2/acknowledge", omit_hacks}, {"rfc5213/6.10.5/uplink", lose_uplink}},
     .also = {&ipv4_throughout}, .mode = "fast-handover")
{
    static const struct in6_addr ipv4_mapped = {.s6_addr = {[10] = 0xff, 0xff, 198, 51, 100, 7}};
    struct prefix further = main_mobile()->prefixes[0];

    mobile_register(witness_mobile());
    expect_no_harm_from(hi_with_home(peer("neighbour"), 128));
    expect_no_harm_from(hi_with_home(peer("lma"), 128));
    expect_no_harm_from(hi_with_home(&ipv4_mapped, 128));

    struct packet *hi = neighbour_predictive_hi();

    option(hi, MH_OPTION_LMA_ADDRESS)->address = *peer("router");
    expect_no_harm_from(hi);
    hi = neighbour_predictive_hi();
    further.length = 64;
    for (unsigned i = 0; i < MANY_PREFIXES; i++) {
        further.address.s6_addr[6] = (uint8_t)(0x80 + i);
        mh_add(&hi->message, MH_OPTION_HOME_PREFIX)->prefix = further;
    }
    expect_no_harm_from(hi);
}

/* An HI for another interface of the node, with its prefixes in either order. */
static struct packet *hi_for_other_interface(bool last_first)
{
    static struct link_address other;
    const struct mobile *mobile = main_mobile();
    struct packet *hi = neighbour_predictive_hi();

    other = mobile->node->link_layer;
    other.octets[3] ^= 0x80;
    option(hi, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&other);
    remove_option(hi, MH_OPTION_HOME_PREFIX);
    for (size_t i = 0; i < mobile->prefix_count; i++)
        mh_add(&hi->message, MH_OPTION_HOME_PREFIX)->prefix =
            mobile->prefixes[last_first ? mobile->prefix_count - 1 - i : i];
    return hi;
}

/* The MAG may refuse a node whose packets it still forwards, but not for the options' order. */
CASE(new_prefix_first, "rfc5949/4.1/return-with-new-prefix-first",
     "The context of a node that returns is taken, although a new prefix stands before the old",
     &against_mag, {{"rfc5949/6.1.2/context-accepted", mag_refuses_first_hi}},
     .mode = "fast-handover")
{
    mag_hand_over();
    mag_settle();
    mobile_add_prefix(main_mobile());
    neighbour.has_session = true;
    presume_but_distort();

    const struct packet *hack = expect_hack(hi_for_other_interface(true));

    if (hack->message.status >= MH_HACK_UNSPECIFIED)
        require_handover_accepted(hi_for_other_interface(false),
                                  "a node that returns with another interface");
    judge();
    expect_handover_code(hack, MH_HACK_CONTEXT_ACCEPTED);
}

/* Number 0 has the node's bytes under another subtype, and number 1 goes on after a zero byte. */
static struct packet *about_similar_node(unsigned number, struct packet *hi)
{
    struct mh_identifier *identifier = &option(hi, MH_OPTION_NODE_IDENTIFIER)->identifier;
    const char *name = main_mobile()->node->identifier;

    if (number == 0)
        identifier->subtype = UNASSIGNED_SUBTYPE;
    else
        identifier->value = (struct bytes){(const uint8_t *)name, strlen(name) + 1};
    return hi;
}

CASE(request_for_similar_node, "rfc5949/4.1/request-with-other-subtype",
     "An HI whose identifier has the node's bytes but is no NAI does not get its packets",
     &against_mag, {{"rfc5949/4.1/named-node-only", mag_forwards_last_address}},
     .mode = "fast-handover")
{
    old_mag_serve_node();
    transmit(about_similar_node(0, neighbour_reactive_hi(MH_HI_FORWARD)));
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(LMA_TO_NEIGHBOUR), "after an HI about another node");
}

CASE(context_of_similar_node, "rfc5949/4.1/context-of-similar-node",
     "Context with a similar identifier opens no tunnel for the node", &against_mag,
     {{"rfc5213/6.10.5/binding-required", mag_forwards_last_address}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    for (unsigned number = 0; number < 2; number++)
        transmit(about_similar_node(number, neighbour_predictive_hi()));
    mag_settle();
    mobile_attach(main_mobile());
    mag_settle();
    judge();
    expect_stream_withheld(send_varied_stream(NODE_TO_NEIGHBOUR), "after HIs about other nodes");
}

static void advertise_from_global_address(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.source = device()->address;
}

static const struct variant old_address = {.name = "link-local",
                                           .title = "when the context has the old MAG's"};
static const struct variant global_address = {
    .name = "global", .title = "when the context's Link-local Address option has a global one"};

/* The MAG may advertise ahead of the PBA from any link-local address, or wait for the LMA's. */
CASE(early_source, "rfc5949/5.2/source-of-early-advertisement",
     "A MAG without a fixed link-local address advertises from nothing but a link-local one",
     &against_mag, {{"rfc4861/6.1.2/valid-advertisement", advertise_from_global_address}},
     .also = {&old_address, &global_address}, .mode = "fast-handover-assigned-link-local")
{
    struct mobile *mobile = main_mobile();
    struct packet *hi = neighbour_predictive_hi();

    if (variant())
        option(hi, MH_OPTION_LINK_LOCAL)->address =
            variant() == &old_address ? mobile->router_link_local : *peer("neighbour");
    mobile->lma.silent = true;
    neighbour.has_session = true;
    expect_hack(hi);
    presume_but_distort();
    mobile_attach(mobile);
    transmit(mobile_solicitation(mobile));
    mag_settle();
    new_mag_finish_registration();

    const struct packet *advertisement = mobile_advertisement(mobile);

    judge();
    for (; advertisement; advertisement = await(advertisements_for(mobile), 0))
        expect_that(advertisement, IN6_IS_ADDR_LINKLOCAL(&advertisement->ip.source),
                    "a link-local source", "%s", address_text(&advertisement->ip.source).string);
}
