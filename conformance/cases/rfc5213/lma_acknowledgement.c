/* RFC 5213 5.3.6: what a PBA holds, whether it accepts or refuses. */
#include "conformance/peers/mag/mag.h"

enum {
    LONGEST_NAI = 253, /* RFC 4282 2.2 */
    LAST_TECHNOLOGY = 5,
};

static struct packet *naming_foreign_prefix(struct packet *pbu)
{
    struct prefix foreign = foreign_prefix();

    return naming(&foreign, 1, pbu);
}

/* Only the contents of a PBA are judged here, so the exchange is set-up. */
static struct packet *pba_for(const struct packet *pbu)
{
    presume_but_distort();

    struct packet *pba = exchange(pbu);

    judge();
    return pba;
}

static const struct packet *pba_that(const struct packet *(*is)(const struct packet *),
                                     const struct packet *pbu)
{
    presume_but_distort();

    const struct packet *pba = is(exchange(pbu));

    judge();
    return pba;
}

static const struct packet *acceptance_of(const struct packet *pbu)
{
    return pba_that(expect_accepted, pbu);
}

static const struct packet *refusal_of(const struct packet *pbu)
{
    return pba_that(expect_refused, pbu);
}

/* Spoils the PBU with a foreign prefix. If the LMA grants even that, a stranger sends the PBU. */
static const struct packet *forced_refusal_of(const struct packet *pbu)
{
    presume_but_distort();

    const struct packet *pba = exchange(naming_foreign_prefix(packet_copy(pbu)));

    if (mh_status_accepts(pba->message.status) && declared("peer", "stranger"))
        pba = exchange(sent_by("stranger", packet_copy(pbu)));
    expect_refused(pba);
    judge();
    return pba;
}

static struct packet *with_foreign_prefix_too(const struct packet *pbu)
{
    struct packet *copy = packet_copy(pbu);

    mh_add(&copy->message, MH_OPTION_HOME_PREFIX)->prefix = foreign_prefix();
    return copy;
}

/* Checks the PBAs that refuse and accept the first PBU, and those of each later state. */
static void expect_always(const struct packet *first_pbu,
                          void (*check)(const struct packet *pba, const struct packet *pbu))
{
    check(forced_refusal_of(first_pbu), first_pbu);
    FOR_EACH_STATE(state, first_pbu) {
        if (state.purpose == PBU_REFRESH)
            check(pba_for(with_foreign_prefix_too(state.pbu)), state.pbu);
        state.pba = state.steps ? pba_for(state.pbu) : acceptance_of(state.pbu);
        check(state.pba, state.pbu);
    }
}

/* The type of option that the running case is about. */
static uint8_t subject;

static void follows_pbu(const struct packet *pba, const struct packet *pbu)
{
    if (count_options(pbu, subject))
        expect_echo(pba, pbu, subject);
    else
        expect_no_option(pba, subject);
}

static void expect_always_echoed(uint8_t type)
{
    subject = type;
    expect_always(valid_pbu(), follows_pbu);
}

static void expect_never_unasked(uint8_t type)
{
    subject = type;
    expect_always(without(type, valid_pbu()), follows_pbu);
}

/* The binding holds a value for the option, and yet a PBU without it gets none. */
static void expect_not_from_binding(uint8_t type, const struct packet *first_pbu)
{
    const struct session *session = establish(first_pbu);
    const struct packet *pbu = without(type, refresh_of(session));

    expect_no_option(pba_for(pbu), type);
    presume();
    exchange(deregistration_of(session));
}

static void expect_zero_when_missing(uint8_t type)
{
    const struct mh_option zero = {.type = type};

    expect_same_option(refusal_of(without(type, valid_pbu())), &zero);
    presume();
    expect_same_option(pba_for(without(type, refresh_of(establish(valid_pbu())))), &zero);
}

static void expect_values_echoed(uint8_t type, uint8_t last_defined)
{
    struct packet *pbu = valid_pbu();

    for (uint8_t value = 1; value <= last_defined; value++) {
        option(pbu, type)->value = value;
        expect_echo(forced_refusal_of(pbu), pbu, type);
    }
    option(pbu, type)->value = UINT8_MAX;
    expect_echo(forced_refusal_of(pbu), pbu, type);
}

static void has_proxy_flag(const struct packet *pba, const struct packet *pbu)
{
    (void)pbu;
    expect_that(pba, pba->message.flags & MH_ACK_PROXY, "the P flag", "flags %#04x",
                pba->message.flags);
}

PBA_DISTORTION(clear_proxy_flag, pba->message.flags = 0)

static void clear_flag_in_deregistration(struct packet *packet)
{
    if (mh_status_accepts(packet->message.status) && !packet->message.lifetime)
        clear_proxy_flag(packet);
}

CASE(proxy_flag, "rfc5213/5.3.6/proxy-flag", "Acceptances and refusals have the P flag",
     &against_lma,
     {{"rfc5213/5.3.6/proxy-flag", clear_proxy_flag},
      {"rfc5213/5.3.6/proxy-flag", clear_flag_in_deregistration}})
{
    expect_always(valid_pbu(), has_proxy_flag);
}

static void comes_from_lma(const struct packet *pba, const struct packet *pbu)
{
    expect_address(pba, "the source", &pba->ip.source, &pbu->ip.destination);
}

PBA_DISTORTION(use_other_source, pba->ip.source.s6_addr[14] ^= 1)

CASE(source_address, "rfc5213/5.3.6/source-address",
     "The PBA comes from the address to which the PBU went", &against_lma,
     {{"rfc5213/5.3.6/source-address", use_other_source}})
{
    expect_always(valid_pbu(), comes_from_lma);
}

static void has_no_routing_header(const struct packet *pba, const struct packet *pbu)
{
    struct reader reader = reader_on(pba->extensions);
    struct bytes body;

    (void)pbu;
    for (uint8_t next = pba->ip.next_header, type = next;
         ipv6_read_extension(&reader, &next, &body); type = next)
        expect_that(pba, type != IPPROTO_ROUTING || body.data[0] != 2, "no type 2 routing header",
                    "one, as in Mobile IPv6");
}

static void add_routing_header(struct packet *packet)
{
    static const uint8_t header[24] = {IPPROTO_MH, 2, 2, 1};

    if (!is_pba_from_lma(packet))
        return;
    packet->ip.next_header = IPPROTO_ROUTING;
    packet->extensions = (struct bytes){header, sizeof(header)};
}

CASE(no_routing_header, "rfc5213/5.3.6/no-routing-header", "The PBA has no type 2 routing header",
     &against_lma, {{"rfc5213/5.3.6/no-routing-header", add_routing_header}})
{
    expect_always(valid_pbu(), has_no_routing_header);
}

PBA_DISTORTION(misname_node,
               option(pba, MH_OPTION_NODE_IDENTIFIER)->identifier.value = bytes_of_string("nobody"))

CASE(identifier, "rfc5213/5.3.6/identifier", "The PBA repeats the node's identifier", &against_lma,
     {{"rfc5213/5.3.6/identifier", misname_node}})
{
    struct packet *pbu = valid_pbu();
    char *longest = memory_new(LONGEST_NAI + 1);

    expect_always_echoed(MH_OPTION_NODE_IDENTIFIER);
    option(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string(memset(longest, 'n', LONGEST_NAI));
    expect_echo(forced_refusal_of(pbu), pbu, MH_OPTION_NODE_IDENTIFIER);
}

CASE(empty_identifier, "rfc5213/5.3.6/empty-identifier",
     "The PBA to a PBU that names no node has an empty identifier", &against_lma,
     {{"rfc5213/5.3.6/empty-identifier", misname_node}})
{
    const struct packet *pba = refusal_of(without(MH_OPTION_NODE_IDENTIFIER, valid_pbu()));

    expect_number(pba, "an identifier of length",
                  expect_option(pba, MH_OPTION_NODE_IDENTIFIER)->identifier.value.size, 0);
}

PBA_DISTORTION(omit_prefixes, remove_option(pba, MH_OPTION_HOME_PREFIX))

CASE(rejected_prefixes, "rfc5213/5.3.6/rejected-prefixes",
     "A refusal repeats every prefix of the PBU", &against_lma,
     {{"rfc5213/5.3.6/rejected-prefixes", list_one_prefix},
      {"rfc5213/5.3.6/prefix-present", omit_prefixes}})
{
    struct prefix asked[] = {foreign_prefix(), foreign_prefix(), foreign_prefix()};

    asked[1].address.s6_addr[7]++;
    asked[2].address.s6_addr[7] += 2;
    asked[2].length = 128;

    const struct packet *pba = refusal_of(naming(asked, ARRAY_LENGTH(asked), valid_pbu()));

    judge_by("rfc5213/5.3.6/prefix-present");
    expect_option(pba, MH_OPTION_HOME_PREFIX);
    judge();
    expect_prefix_set(pba, asked, ARRAY_LENGTH(asked));

    /* With a binding, too, they are the PBU's prefixes and not the session's. */
    presume();

    const struct session *session = establish(valid_pbu());

    asked[0] = session->prefixes[0];
    pba = pba_for(naming(asked, 2, refresh_of(session)));
    if (!mh_status_accepts(pba->message.status))
        expect_prefix_set(pba, asked, 2);
    pba = pba_for(without(MH_OPTION_HANDOFF, naming_no_prefix(refresh_of(session))));
    if (!mh_status_accepts(pba->message.status))
        expect_prefix_set(pba, &(struct prefix){0}, 1);
}

CASE(zero_prefix, "rfc5213/5.3.6/zero-prefix",
     "The refusal of a PBU without a prefix option has one, with the zero prefix", &against_lma,
     {{"rfc5213/5.3.6/zero-prefix", omit_prefixes}})
{
    const struct packet *pba = refusal_of(without(MH_OPTION_HOME_PREFIX, valid_pbu()));

    expect_address(pba, "the prefix", &expect_option(pba, MH_OPTION_HOME_PREFIX)->prefix.address,
                   &in6addr_any);
    expect_number(pba, "a count of prefix options of", count_options(pba, MH_OPTION_HOME_PREFIX),
                  1);
}

CASE(assigned_prefixes, "rfc5213/5.3.6/assigned-prefixes",
     "An acceptance lists each of the session's prefixes", &against_lma,
     {{"rfc5213/5.3.6/assigned-prefixes", list_one_prefix}})
{
    const prefix_list *own = prefixes_kept_for("several");

    FOR_EACH_STATE(state, initial_pbu("mag1", "several")) {
        state.pba = state.steps ? pba_for(state.pbu) : acceptance_of(state.pbu);
        if (mh_status_accepts(state.pba->message.status))
            expect_prefix_set(state.pba, own->items, own->count);
    }
}

PBA_DISTORTION(change_handoff, option(pba, MH_OPTION_HANDOFF)->value++)
PBA_DISTORTION(change_technology, option(pba, MH_OPTION_TECHNOLOGY)->value++)

CASE(handoff_indicator, "rfc5213/5.3.6/handoff-indicator", "The PBA repeats the handoff indicator",
     &against_lma, {{"rfc5213/5.3.6/handoff-indicator", change_handoff}})
{
    expect_values_echoed(MH_OPTION_HANDOFF, MH_HANDOFF_UNCHANGED);
    expect_always_echoed(MH_OPTION_HANDOFF);
}

CASE(zero_handoff_indicator, "rfc5213/5.3.6/zero-handoff-indicator",
     "The PBA to a PBU without a handoff indicator has indicator 0", &against_lma,
     {{"rfc5213/5.3.6/zero-handoff-indicator", change_handoff}})
{
    expect_zero_when_missing(MH_OPTION_HANDOFF);
}

CASE(access_technology, "rfc5213/5.3.6/access-technology",
     "The PBA repeats the access technology type", &against_lma,
     {{"rfc5213/5.3.6/access-technology", change_technology}})
{
    expect_values_echoed(MH_OPTION_TECHNOLOGY, LAST_TECHNOLOGY);
    expect_always_echoed(MH_OPTION_TECHNOLOGY);
}

CASE(zero_access_technology, "rfc5213/5.3.6/zero-access-technology",
     "The PBA to a PBU without an access technology has type 0", &against_lma,
     {{"rfc5213/5.3.6/zero-access-technology", change_technology}})
{
    expect_zero_when_missing(MH_OPTION_TECHNOLOGY);
}

static void has_timestamp(const struct packet *pba, const struct packet *pbu)
{
    (void)pbu;
    expect_option(pba, MH_OPTION_TIMESTAMP);
}

PBA_DISTORTION(omit_timestamp, remove_option(pba, MH_OPTION_TIMESTAMP))
PBA_DISTORTION(add_timestamp, option(pba, MH_OPTION_TIMESTAMP))

CASE(timestamp, "rfc5213/5.3.6/timestamp", "The PBA to a PBU with a timestamp has one",
     &against_lma, {{"rfc5213/5.3.6/timestamp", omit_timestamp}})
{
    expect_always(valid_pbu(), has_timestamp);
}

CASE(no_unasked_timestamp, "rfc5213/5.3.6/no-unasked-timestamp",
     "The PBA to a PBU without a timestamp has none", &against_lma,
     {{"rfc5213/5.3.6/no-unasked-timestamp", add_timestamp}})
{
    expect_not_from_binding(MH_OPTION_TIMESTAMP, valid_pbu());
    expect_never_unasked(MH_OPTION_TIMESTAMP);
}

PBA_DISTORTION(invent_link_layer, with_other_link_layer(pba))

CASE(link_layer_id, "rfc5213/5.3.6/link-layer-id", "The PBA repeats the link-layer identifier",
     &against_lma, {{"rfc5213/5.3.6/link-layer-id", invent_link_layer}})
{
    expect_always_echoed(MH_OPTION_LINK_LAYER);
}

static void cut_link_layer(struct packet *packet)
{
    if (is_pba_from_lma(packet) && option(packet, MH_OPTION_LINK_LAYER)->bytes.size > 20)
        option(packet, MH_OPTION_LINK_LAYER)->bytes.size = 20;
}

CASE(link_layer_id_sizes, "rfc5213/5.3.6/link-layer-id-sizes",
     "The PBA repeats a link-layer identifier of any length", &against_lma,
     {{"rfc5213/5.3.6/link-layer-id", cut_link_layer}})
{
    static const size_t sizes[] = {6, 2, 7, 8, 20, 253};
    struct packet *pbu = valid_pbu();

    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        presume();

        const struct packet *pba = pba_for(with_link_layer_size(sizes[i], pbu));

        expect_echo(pba, pbu, MH_OPTION_LINK_LAYER);
        presume();
        if (mh_status_accepts(pba->message.status))
            pbu = refresh_of(session_from(pbu, pba));
    }
}

CASE(no_unasked_link_layer_id, "rfc5213/5.3.6/no-unasked-link-layer-id",
     "The PBA to a PBU without a link-layer identifier has none", &against_lma,
     {{"rfc5213/5.3.6/no-unasked-link-layer-id", invent_link_layer}})
{
    struct packet *pbu = without(MH_OPTION_LINK_LAYER, refresh_of(establish(valid_pbu())));

    expect_no_option(pba_for(with_foreign_prefix_too(pbu)), MH_OPTION_LINK_LAYER);
    expect_no_option(pba_for(pbu), MH_OPTION_LINK_LAYER);
    subject = MH_OPTION_LINK_LAYER;
    expect_always(pbu, follows_pbu);
}

/* "::" asks the LMA for the address. */
static struct packet *with_link_local(const char *address, struct packet *pbu)
{
    address_parse(address, &option(pbu, MH_OPTION_LINK_LOCAL)->address);
    return pbu;
}

PBA_DISTORTION(invent_link_local, with_link_local("fe80::bad", pba))
PBA_DISTORTION(omit_link_local, remove_option(pba, MH_OPTION_LINK_LOCAL))
PBA_DISTORTION(leave_link_local_zero, with_link_local("::", pba))

CASE(no_unasked_link_local, "rfc5213/5.3.6/no-unasked-link-local",
     "The PBA to a PBU without a link-local address has none", &against_lma,
     {{"rfc5213/5.3.6/no-unasked-link-local", invent_link_local}})
{
    expect_not_from_binding(MH_OPTION_LINK_LOCAL, with_link_local("fe80::1", valid_pbu()));
    expect_never_unasked(MH_OPTION_LINK_LOCAL);
}

CASE(rejected_link_local, "rfc5213/5.3.6/rejected-link-local",
     "A refusal repeats the link-local address, zero or not", &against_lma,
     {{"rfc5213/5.3.6/rejected-link-local", invent_link_local}})
{
    struct packet *pbu = valid_pbu();

    expect_echo(forced_refusal_of(with_link_local("fe80::1", pbu)), pbu, MH_OPTION_LINK_LOCAL);
    expect_echo(forced_refusal_of(with_link_local("::", pbu)), pbu, MH_OPTION_LINK_LOCAL);
    presume();
    pbu = with_link_local("::", refresh_of(establish(with_link_local("fe80::2", pbu))));

    /* The address that the binding holds does not replace the PBU's. */
    const struct packet *pba = pba_for(without(MH_OPTION_HANDOFF, pbu));

    if (!mh_status_accepts(pba->message.status))
        expect_echo(pba, pbu, MH_OPTION_LINK_LOCAL);
}

CASE(supplied_link_local, "rfc5213/5.3.6/supplied-link-local",
     "An acceptance repeats the link-local address that the MAG supplied", &against_lma,
     {{"rfc5213/5.3.6/supplied-link-local", invent_link_local},
      {"rfc5213/5.3.6/link-local", omit_link_local}})
{
    FOR_EACH_STATE(state, valid_pbu()) {
        with_link_local(text_format("fe80::%zu:0:0:1", state.steps).string, state.pbu);
        state.pba = state.steps ? pba_for(state.pbu) : acceptance_of(state.pbu);
        judge_by("rfc5213/5.3.6/link-local");
        expect_option(state.pba, MH_OPTION_LINK_LOCAL);
        judge();
        expect_echo(state.pba, state.pbu, MH_OPTION_LINK_LOCAL);
    }
}

CASE(generated_link_local, "rfc5213/5.3.6/generated-link-local",
     "A new session that asks for a link-local address is given one", &against_lma,
     {{"rfc5213/5.3.6/generated-link-local", leave_link_local_zero}})
{
    const struct packet *pba = acceptance_of(with_link_local("::", valid_pbu()));
    const struct in6_addr *offered = &expect_option(pba, MH_OPTION_LINK_LOCAL)->address;

    expect_that(pba, IN6_IS_ADDR_LINKLOCAL(offered), "a link-local address", "%s",
                address_text(offered).string);
}

CASE(stored_generated, "rfc5213/5.3.6/stored-link-local",
     "Each later PBU that asks is given the link-local address that the LMA generated",
     &against_lma, {{"rfc5213/5.3.6/stored-link-local", invent_link_local}})
{
    const struct mh_option *generated = NULL;

    FOR_EACH_STATE(state, with_link_local("::", valid_pbu())) {
        if (!state.session) {
            state.pba = exchange(state.pbu);
            generated = expect_option(state.pba, MH_OPTION_LINK_LOCAL);
            continue;
        }
        /* A PBU without the option leaves the address in the binding. */
        if (state.purpose == PBU_REFRESH)
            exchange(without(MH_OPTION_LINK_LOCAL, packet_copy(state.pbu)));
        state.pba = pba_for(state.pbu);
        if (mh_status_accepts(state.pba->message.status))
            expect_same_option(state.pba, generated);
    }
}

CASE(stored_supplied, "rfc5213/5.3.6/stored-supplied-link-local",
     "A MAG that asks is given the link-local address that was last supplied", &against_lma,
     {{"rfc5213/5.3.6/stored-link-local", invent_link_local}})
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (state.purpose == PBU_DEREGISTRATION)
            break;
        with_link_local(text_format("fe80::%zu:0:0:1", state.steps).string, state.pbu);
        state.pba = exchange(state.pbu);
        if (!mh_status_accepts(state.pba->message.status))
            break;

        struct packet *question = refresh_of(session_from(state.pbu, state.pba));

        expect_echo(acceptance_of(with_link_local("::", question)), state.pbu,
                    MH_OPTION_LINK_LOCAL);
    }
}
