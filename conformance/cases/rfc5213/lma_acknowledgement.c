/* RFC 5213 5.3.6: what a PBA holds, whether it accepts or refuses. */
#include "conformance/peers/mag/mag.h"

/* Asks for a prefix that no LMA can grant. */
static struct packet *doomed(struct packet *pbu)
{
    struct prefix foreign = foreign_prefix();

    return naming(&foreign, 1, pbu);
}

/* The answer, if it is of the kind that the case is about. Only its contents are judged. */
static const struct packet *answer_that(const struct packet *(*is)(const struct packet *),
                                        const struct packet *pbu)
{
    presume_but_distort();

    const struct packet *pba = is(exchange(pbu));

    judge();
    return pba;
}

static const struct packet *acceptance_of(const struct packet *pbu)
{
    return answer_that(expect_accepted, pbu);
}

static const struct packet *refusal_of(const struct packet *pbu)
{
    return answer_that(expect_refused, pbu);
}

/* An LMA that grants any prefix may still refuse a MAG that it does not know. */
static const struct packet *forced_refusal_of(const struct packet *pbu)
{
    presume_but_distort();

    const struct packet *pba = exchange(doomed(packet_copy(pbu)));

    if (mh_status_accepts(pba->message.status) && declared("peer", "stranger"))
        pba = exchange(sent_by("stranger", packet_copy(pbu)));
    expect_refused(pba);
    judge();
    return pba;
}

static void expect_always(void (*check)(const struct packet *pba))
{
    check(forced_refusal_of(valid_pbu()));
    check(acceptance_of(valid_pbu()));
}

static void expect_always_echoed(uint8_t type, struct packet *pbu)
{
    expect_echo(forced_refusal_of(pbu), pbu, type);
    expect_echo(acceptance_of(pbu), pbu, type);
}

static void expect_never_unasked(uint8_t type)
{
    expect_no_option(forced_refusal_of(without(type, valid_pbu())), type);
    expect_no_option(acceptance_of(without(type, valid_pbu())), type);
}

static void expect_zero_when_missing(uint8_t type)
{
    expect_same_option(refusal_of(without(type, valid_pbu())), &(struct mh_option){.type = type});
}

static void has_proxy_flag(const struct packet *pba)
{
    expect_that(pba, pba->message.flags & MH_ACK_PROXY, "the P flag", "flags %#04x",
                pba->message.flags);
}

PBA_DISTORTION(clear_proxy_flag, pba->message.flags = 0)

CASE(proxy_flag, "rfc5213/5.3.6/proxy-flag", "Acceptances and refusals have the P flag",
     &against_lma, {{"rfc5213/5.3.6/proxy-flag", clear_proxy_flag}})
{
    expect_always(has_proxy_flag);
}

static void comes_from_lma(const struct packet *pba)
{
    expect_address(pba, "the source", &pba->ip.source, &device()->address);
}

PBA_DISTORTION(use_other_source, pba->ip.source.s6_addr[14] ^= 1)

CASE(source_address, "rfc5213/5.3.6/source-address",
     "The answer comes from the address to which the PBU went", &against_lma,
     {{"rfc5213/5.3.6/source-address", use_other_source}})
{
    expect_always(comes_from_lma);
}

static void has_no_routing_header(const struct packet *pba)
{
    struct reader reader = reader_on(pba->extensions);
    struct bytes body;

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

CASE(no_routing_header, "rfc5213/5.3.6/no-routing-header",
     "The answer has no type 2 routing header", &against_lma,
     {{"rfc5213/5.3.6/no-routing-header", add_routing_header}})
{
    expect_always(has_no_routing_header);
}

PBA_DISTORTION(misname_node,
               option(pba, MH_OPTION_NODE_IDENTIFIER)->identifier.value = bytes_of_string("nobody"))

CASE(identifier, "rfc5213/5.3.6/identifier", "The answer repeats the node's identifier",
     &against_lma, {{"rfc5213/5.3.6/identifier", misname_node}})
{
    expect_always_echoed(MH_OPTION_NODE_IDENTIFIER, valid_pbu());
}

CASE(empty_identifier, "rfc5213/5.3.6/empty-identifier",
     "The answer to a PBU that names no node has an empty identifier", &against_lma,
     {{"rfc5213/5.3.6/empty-identifier", misname_node}})
{
    const struct packet *pba = refusal_of(without(MH_OPTION_NODE_IDENTIFIER, valid_pbu()));

    expect_number(pba, "an identifier of length",
                  expect_option(pba, MH_OPTION_NODE_IDENTIFIER)->identifier.value.size, 0);
}

PBA_DISTORTION(omit_prefixes, remove_option(pba, MH_OPTION_HOME_PREFIX))

CASE(rejected_prefixes, "rfc5213/5.3.6/rejected-prefixes",
     "A refusal repeats every prefix of the PBU", &against_lma,
     {{"rfc5213/5.3.6/rejected-prefixes", list_one_prefix}, {"rfc5213/5.3.6/prefix-present", NULL}})
{
    struct prefix asked[] = {foreign_prefix(), foreign_prefix()};

    asked[1].address.s6_addr[7]++;
    expect_prefix_set(refusal_of(naming(asked, 2, valid_pbu())), asked, 2);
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

    expect_prefix_set(acceptance_of(initial_pbu("mag1", "several")), own->items, own->count);
}

PBA_DISTORTION(change_handoff, option(pba, MH_OPTION_HANDOFF)->value++)
PBA_DISTORTION(change_technology, option(pba, MH_OPTION_TECHNOLOGY)->value++)

CASE(handoff_indicator, "rfc5213/5.3.6/handoff-indicator",
     "The answer repeats the handoff indicator", &against_lma,
     {{"rfc5213/5.3.6/handoff-indicator", change_handoff}})
{
    expect_always_echoed(MH_OPTION_HANDOFF, valid_pbu());
    expect_always_echoed(MH_OPTION_HANDOFF, indicating(MH_HANDOFF_SAME_INTERFACE, valid_pbu()));
}

CASE(zero_handoff_indicator, "rfc5213/5.3.6/zero-handoff-indicator",
     "The answer to a PBU without a handoff indicator has indicator 0", &against_lma,
     {{"rfc5213/5.3.6/zero-handoff-indicator", change_handoff}})
{
    expect_zero_when_missing(MH_OPTION_HANDOFF);
}

CASE(access_technology, "rfc5213/5.3.6/access-technology",
     "The answer repeats the access technology type", &against_lma,
     {{"rfc5213/5.3.6/access-technology", change_technology}})
{
    expect_always_echoed(MH_OPTION_TECHNOLOGY, with_other_technology(valid_pbu()));
}

CASE(zero_access_technology, "rfc5213/5.3.6/zero-access-technology",
     "The answer to a PBU without an access technology has type 0", &against_lma,
     {{"rfc5213/5.3.6/zero-access-technology", change_technology}})
{
    expect_zero_when_missing(MH_OPTION_TECHNOLOGY);
}

static void has_timestamp(const struct packet *pba)
{
    expect_option(pba, MH_OPTION_TIMESTAMP);
}

PBA_DISTORTION(omit_timestamp, remove_option(pba, MH_OPTION_TIMESTAMP))
PBA_DISTORTION(add_timestamp, option(pba, MH_OPTION_TIMESTAMP))

CASE(timestamp, "rfc5213/5.3.6/timestamp", "The answer to a PBU with a timestamp has one",
     &against_lma, {{"rfc5213/5.3.6/timestamp", omit_timestamp}})
{
    expect_always(has_timestamp);
}

CASE(no_unasked_timestamp, "rfc5213/5.3.6/no-unasked-timestamp",
     "The answer to a PBU without a timestamp has none", &against_lma,
     {{"rfc5213/5.3.6/no-unasked-timestamp", add_timestamp}})
{
    expect_never_unasked(MH_OPTION_TIMESTAMP);
}

PBA_DISTORTION(invent_link_layer, with_other_link_layer(pba))

CASE(link_layer_id, "rfc5213/5.3.6/link-layer-id", "The answer repeats the link-layer identifier",
     &against_lma, {{"rfc5213/5.3.6/link-layer-id", invent_link_layer}})
{
    expect_always_echoed(MH_OPTION_LINK_LAYER, valid_pbu());
}

CASE(no_unasked_link_layer_id, "rfc5213/5.3.6/no-unasked-link-layer-id",
     "The answer to a PBU without a link-layer identifier has none", &against_lma,
     {{"rfc5213/5.3.6/no-unasked-link-layer-id", invent_link_layer}})
{
    expect_never_unasked(MH_OPTION_LINK_LAYER);
}

/* "::" asks the LMA for the address. */
static struct packet *with_link_local(const char *address, struct packet *pbu)
{
    address_parse(address, &option(pbu, MH_OPTION_LINK_LOCAL)->address);
    return pbu;
}

PBA_DISTORTION(invent_link_local, with_link_local("fe80::bad", pba))
PBA_DISTORTION(leave_link_local_zero, with_link_local("::", pba))

CASE(no_unasked_link_local, "rfc5213/5.3.6/no-unasked-link-local",
     "The answer to a PBU without a link-local address has none", &against_lma,
     {{"rfc5213/5.3.6/no-unasked-link-local", invent_link_local}})
{
    expect_never_unasked(MH_OPTION_LINK_LOCAL);
}

CASE(rejected_link_local, "rfc5213/5.3.6/rejected-link-local",
     "A refusal repeats the link-local address, zero or not", &against_lma,
     {{"rfc5213/5.3.6/rejected-link-local", invent_link_local}})
{
    struct packet *pbu = valid_pbu();

    expect_echo(forced_refusal_of(with_link_local("fe80::1", pbu)), pbu, MH_OPTION_LINK_LOCAL);
    expect_echo(forced_refusal_of(with_link_local("::", pbu)), pbu, MH_OPTION_LINK_LOCAL);
}

CASE(supplied_link_local, "rfc5213/5.3.6/supplied-link-local",
     "An acceptance repeats the link-local address that the MAG supplied", &against_lma,
     {{"rfc5213/5.3.6/supplied-link-local", invent_link_local}, {"rfc5213/5.3.6/link-local", NULL}})
{
    const struct packet *pbu = with_link_local("fe80::1", valid_pbu());

    expect_echo(acceptance_of(pbu), pbu, MH_OPTION_LINK_LOCAL);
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
     "The next MAG is given the link-local address that the LMA generated", &against_lma,
     {{"rfc5213/5.3.6/stored-link-local", invent_link_local}})
{
    const struct session *session = establish(with_link_local("::", valid_pbu()));
    const struct mh_option *generated = expect_option(session->pba, MH_OPTION_LINK_LOCAL);

    expect_same_option(acceptance_of(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), generated);
}

CASE(stored_supplied, "rfc5213/5.3.6/stored-supplied-link-local",
     "A MAG that asks is given the link-local address that was last supplied", &against_lma,
     {{"rfc5213/5.3.6/stored-link-local", invent_link_local}})
{
    const struct session *session = establish(with_link_local("fe80::1", valid_pbu()));

    expect_echo(session->pba, session->pbu, MH_OPTION_LINK_LOCAL);
    session = establish(with_link_local("fe80::2", refresh_of(session)));
    expect_echo(acceptance_of(with_link_local("::", refresh_of(session))), session->pbu,
                MH_OPTION_LINK_LOCAL);
}
