/* RFC 5213 6.9.1.2 and 8.2 to 8.6: which PBAs a MAG takes, and what it does then. */
#include "conformance/peers/lma/lma.h"

enum {
    UNASSIGNED_OPTION = 200,
    MANY_PREFIXES = 24,
    HIGHEST_SUCCESS = 127,
    LAST_BIT = 1, /* later RFCs assign reserved bits from the first on */
};

CASE(plain, "rfc5213/6.9.1.2/plain-acknowledgement",
     "A PBA that echoes the PBU is taken without a routing header", &against_mag,
     {{"rfc5213/6.9.1.2/no-routing-header-needed", mag_ignores_pba}})
{
    struct mobile *mobile = main_mobile();

    judge();
    mobile_attach(mobile);
    expect_that(mobile->last_pba, mobile_served(mobile), "the PBA to be taken",
                "no advertisement and no tunnelled packet");
}

static const struct variant by_sequence_number = {"sequence-numbers", "without timestamps",
                                                  .mode = "sequence-numbers"};

CASE(latest, "rfc5213/6.9.1.2/answer-to-retransmission",
     "A PBA that echoes the timestamp and sequence number of a retransmission is taken",
     &against_mag, {{"rfc5213/6.9.1.2/ordering", mag_ignores_pba}}, .also = {&by_sequence_number})
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    mobile->lma.silent = true;
    mobile_attach(mobile);
    mobile->lma.silent = false;
    judge();
    mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission");
    expect_that(mobile->last_pba, mobile_served(mobile), "the PBA to be taken",
                "no advertisement and no tunnelled packet");
}

static void reverse_options(struct packet *pba)
{
    struct mh_message original = pba->message;

    for (size_t i = 0; i < original.option_count; i++)
        pba->message.options[i] = original.options[original.option_count - 1 - i];
}

CASE(any_order, "rfc5213/8.2/any-order", "A PBA's options may stand in any order", &against_mag,
     {{"rfc5213/8.2/any-order", mag_ignores_pba}})
{
    expect_pba_taken(reverse_options);
}

static void put_first(struct packet *pba, uint8_t type)
{
    *mh_add(&pba->message, type) = pba->message.options[0];
    pba->message.options[0] =
        (struct mh_option){.type = type, .raw = true, .bytes = bytes_of_string("\x17\x02\x01")};
}

static void add_unknown_option(struct packet *pba)
{
    put_first(pba, UNASSIGNED_OPTION);
}

/* The options that they displace now follow them. */
static void add_empty_and_long_options(struct packet *pba)
{
    put_first(pba, UNASSIGNED_OPTION);
    pba->message.options[0].bytes = (struct bytes){memory_new(UINT8_MAX), UINT8_MAX};
    put_first(pba, UNASSIGNED_OPTION);
    pba->message.options[0].bytes.size = 0;
}

static void stop_at_second_unknown_option(struct packet *packet)
{
    if (count_options(packet, UNASSIGNED_OPTION) > 1)
        mag_ignores_pba(packet);
}

CASE(unknown_option, "rfc5213/8.2/unknown-option", "An unknown option is skipped", &against_mag,
     {{"rfc5213/8.2/unknown-option", mag_ignores_pba},
      {"rfc6275/6.2.1/unknown-option", stop_at_second_unknown_option}})
{
    expect_pba_taken(add_unknown_option);
    expect_pba_taken_by("rfc6275/6.2.1/unknown-option", add_empty_and_long_options);
}

static void add_dirty_padding(struct packet *pba)
{
    put_first(pba, MH_OPTION_PADN);
}

CASE(padding, "rfc6275/6.2.3/mag-padding-ignored", "Padding is skipped whatever it holds",
     &against_mag, {{"rfc6275/6.2.3/padding-ignored", mag_ignores_pba}})
{
    expect_pba_taken(add_dirty_padding);
}

static void set_reserved_flag(struct packet *pba)
{
    pba->message.flags |= LAST_BIT;
}

static void set_reserved_octet(struct packet *pba)
{
    pba->flaws.reserved = UINT8_MAX;
}

static void mind_reserved_flag(struct packet *packet)
{
    if (packet->message.flags & LAST_BIT)
        mag_ignores_pba(packet);
}

static void mind_reserved_octet(struct packet *packet)
{
    if (packet->flaws.reserved)
        mag_ignores_pba(packet);
}

CASE(header_reserved, "rfc6275/6.1.8/reserved-ignored",
     "The reserved bits of a PBA's header are ignored", &against_mag,
     {{"rfc6275/6.1.8/reserved-ignored", mind_reserved_flag},
      {"rfc6275/6.1.1/reserved-ignored", mind_reserved_octet}})
{
    expect_pba_taken(set_reserved_flag);
    expect_pba_taken_by("rfc6275/6.1.1/reserved-ignored", set_reserved_octet);
}

static void set_reserved(struct mh_option *option, size_t size)
{
    struct writer data = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};

    mh_option_format(option->type)->write(&data, option);
    write_number_at(&data, 0, LAST_BIT, size);
    option->raw = true;
    option->bytes = written(&data);
}

static uint8_t type_with_reserved_bit;

static void set_option_reserved(struct packet *pba)
{
    for (size_t i = 0; i < pba->message.option_count; i++)
        if (pba->message.options[i].type == type_with_reserved_bit)
            set_reserved(&pba->message.options[i],
                         type_with_reserved_bit == MH_OPTION_LINK_LAYER ? 2 : 1);
}

static void expect_reserved_ignored(const char *requirement, uint8_t type)
{
    type_with_reserved_bit = type;
    expect_pba_taken_by(requirement, set_option_reserved);
}

#define MIND_RESERVED(name, type)             \
    static void name(struct packet *packet)   \
    {                                         \
        if (type_with_reserved_bit == (type)) \
            mag_ignores_pba(packet);          \
    }

MIND_RESERVED(mind_in_prefix, MH_OPTION_HOME_PREFIX)
MIND_RESERVED(mind_in_handoff, MH_OPTION_HANDOFF)
MIND_RESERVED(mind_in_technology, MH_OPTION_TECHNOLOGY)
MIND_RESERVED(mind_in_link_layer, MH_OPTION_LINK_LAYER)

CASE(options_reserved, "rfc5213/8.3/mag-reserved-ignored",
     "The reserved fields of a PBA's options are ignored", &against_mag,
     {{"rfc5213/8.3/reserved-ignored", mind_in_prefix},
      {"rfc5213/8.4/reserved-ignored", mind_in_handoff},
      {"rfc5213/8.5/reserved-ignored", mind_in_technology},
      {"rfc5213/8.6/reserved-ignored", mind_in_link_layer}})
{
    expect_reserved_ignored("rfc5213/8.3/reserved-ignored", MH_OPTION_HOME_PREFIX);
    expect_reserved_ignored("rfc5213/8.4/reserved-ignored", MH_OPTION_HANDOFF);
    expect_reserved_ignored("rfc5213/8.5/reserved-ignored", MH_OPTION_TECHNOLOGY);
    if (count_options(main_mobile()->last_pbu, MH_OPTION_LINK_LAYER))
        expect_reserved_ignored("rfc5213/8.6/reserved-ignored", MH_OPTION_LINK_LAYER);
}

static void expect_final_answer(uint8_t status, void (*amend)(struct packet *pba))
{
    struct mobile *mobile = main_mobile();

    mobile_approach_state(mobile);
    mobile->lma.silent = true;
    mobile_pbu_of_state(mobile);
    disregard(registrations_of(mobile));
    mobile->lma.status = status;
    mobile->lma.amend = amend;
    mobile->lma.lifetime = 0;
    judge();
    mobile_answer(mobile);
    expect_no_more_pbus(mobile, "no further PBU for the node");
}

CASE(stop_retransmitting, "rfc6275/11.7.3/stop-retransmitting",
     "Any status below 128 ends the retransmissions", &against_mag,
     {{"rfc6275/11.7.3/stop-retransmitting", mag_repeats_pbu}}, .also = {&mag_on_refresh})
{
    expect_final_answer(HIGHEST_SUCCESS, NULL);
}

/* Only the last character differs. */
static void alter_identifier(struct packet *pba)
{
    struct bytes *name = &option(pba, MH_OPTION_NODE_IDENTIFIER)->identifier.value;
    char *other = memory_format("%s", node("main")->identifier);
    char *last = &other[strlen(other) - 1];

    *last = *last == 'x' ? 'y' : 'x';
    *name = bytes_of_string(other);
}

static void answer_nothing_asked(struct packet *pba)
{
    alter_identifier(pba);
    pba->message.sequence += 1000;
}

CASE(unsolicited, "rfc5213/6.9.1.2/unsolicited", "A PBA of no PBU is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/unsolicited", mag_overlooks_amendment},
      {"rfc5213/6.9.1.2/unsolicited", mag_advertises_anyway}})
{
    expect_pba_ignored(answer_nothing_asked);
}

CASE(altered_identifier, "rfc5213/6.9.1.2/altered-identifier",
     "A PBA with another node identifier is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/altered-options", mag_overlooks_amendment}}, .also = {&mag_on_refresh})
{
    expect_pba_ignored(alter_identifier);
}

static void alter_handoff(struct packet *pba)
{
    option(pba, MH_OPTION_HANDOFF)->value = option(pba, MH_OPTION_HANDOFF)->value % 4 + 1;
}

CASE(altered_handoff, "rfc5213/6.9.1.2/altered-handoff-indicator",
     "A PBA with another handoff indicator is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/altered-options", mag_overlooks_amendment}}, .also = {&mag_on_refresh})
{
    expect_pba_ignored(alter_handoff);
}

static void alter_technology(struct packet *pba)
{
    option(pba, MH_OPTION_TECHNOLOGY)->value = option(pba, MH_OPTION_TECHNOLOGY)->value % 5 + 1;
}

CASE(altered_technology, "rfc5213/6.9.1.2/altered-access-technology",
     "A PBA with another access technology is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/altered-options", mag_overlooks_amendment}}, .also = {&mag_on_refresh})
{
    expect_pba_ignored(alter_technology);
}

static void alter_link_layer(struct packet *pba)
{
    option(pba, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&node("witness")->link_layer);
}

CASE(altered_link_layer, "rfc5213/6.9.1.2/altered-link-layer-id",
     "A PBA with another link-layer identifier is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/altered-options", mag_overlooks_amendment}}, .also = {&mag_on_refresh},
     .needs = "link-layer-identifier")
{
    expect_pba_ignored(alter_link_layer);
}

CASE(stop_after_altered, "rfc5213/6.9.1.2/stop-after-altered-options",
     "A PBU whose options come back altered is not repeated", &against_mag,
     {{"rfc5213/6.9.1.2/stop-after-altered-options", mag_repeats_pbu}},
     .also = {&mag_on_refresh, &by_sequence_number})
{
    expect_final_answer(MH_STATUS_ACCEPTED, alter_technology);
}

CASE(stop_when_disabled, "rfc5213/6.9.1.2/stop-when-disabled",
     "After status 152, no PBU is sent for the node", &against_mag,
     {{"rfc5213/6.9.1.2/stop-when-disabled", mag_repeats_pbu}}, .also = {&mag_on_refresh})
{
    expect_final_answer(MH_STATUS_PROXY_NOT_ENABLED, NULL);
}

static void forget_refusal(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_ICMP &&
        packet->icmp.type == ND_ROUTER_SOLICIT && packet->port == main_mobile()->port)
        shim_forge(main_mobile()->first_pbu);
}

CASE(disabled_on_return, "rfc5213/6.9.1.2/stay-disabled",
     "After status 152, the node's next attachment brings no PBU either", &against_mag,
     {{"rfc5213/6.9.1.2/stop-when-disabled", forget_refusal}})
{
    struct mobile *mobile = main_mobile();

    if (device()->attach)
        unsupported("the attach command may count as an administrative action");
    mobile->lma.status = MH_STATUS_PROXY_NOT_ENABLED;
    mobile_attach(mobile);
    mag_settle();
    mobile_detach_and_settle(mobile);
    pass_time(retransmission_horizon(1));
    judge();

    struct packet *pbu = mobile_arrive(mobile, MAX_RA_DELAY_TIME);

    mag_settle();
    pbu = pbu ? pbu : await(registrations_of(mobile), 0);
    expect_that(pbu, !pbu, "no PBU for the node", "it is registered again");
}

/* The refusal keeps the prefixes and the lifetime of an acceptance, to tempt the MAG. */
static void refuse_as_disabled(struct packet *pba)
{
    pba->message.status = MH_STATUS_PROXY_NOT_ENABLED;
}

CASE(deny_when_disabled, "rfc5213/6.9.1.2/deny-when-disabled",
     "After status 152, the node is not served", &against_mag,
     {{"rfc5213/6.9.1.2/deny-when-disabled", mag_keeps_last_uplink}})
{
    expect_pba_ignored(refuse_as_disabled);
}

/* Only at a refresh is a MAG sure to know the prefixes that it is refused. */
static struct mobile *refuse_refresh(uint8_t status)
{
    struct mobile *mobile = main_mobile();

    mobile_register_for_refresh(mobile);
    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mobile->lma.status = status;
    mobile_answer(mobile);
    mag_settle();
    return mobile;
}

CASE(rejected_no_advertisement, "rfc5213/6.9.1.2/rejected-no-advertisement",
     "After a refused refresh, the home prefix is not advertised", &against_mag,
     {{"rfc5213/6.9.1.2/rejected-no-advertisement", mag_advertises_anyway}})
{
    struct mobile *mobile = refuse_refresh(MH_STATUS_PROHIBITED);

    disregard(advertisements_for(mobile));
    judge();
    expect_no_home_prefix(mobile);
}

static const struct variant lowest_refusal = {"status-128", "with the lowest status of a refusal",
                                              .value = MH_STATUS_UNSPECIFIED};
static const struct variant prefix_refusal = {"status-155", "when the prefixes are refused",
                                              .value = MH_STATUS_PREFIX_NOT_AUTHORIZED};
static const struct variant timestamp_refusal = {"status-157", "when the timestamp is refused",
                                                 .value = MH_STATUS_TIMESTAMP_LOWER,
                                                 .needs = "timestamps"};
static const struct variant highest_refusal = {"status-255", "with an unassigned status",
                                               .value = UINT8_MAX};

CASE(rejected_no_forwarding, "rfc5213/6.9.1.2/rejected-no-forwarding",
     "After a refused refresh, the node's packets are not forwarded", &against_mag,
     {{"rfc5213/6.9.1.2/rejected-no-forwarding", mag_keeps_last_uplink}},
     .also = {&lowest_refusal, &prefix_refusal, &timestamp_refusal, &highest_refusal})
{
    struct mobile *mobile =
        refuse_refresh(variant() ? (uint8_t)variant()->value : MH_STATUS_PROHIBITED);

    judge();
    expect_no_prefix_tunnelled(mobile, "the refused node's packets");
}

static void ask_for_refused_prefix(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_ICMP)
        return;

    struct packet *pbu = packet_copy(main_mobile()->last_pbu);

    pbu->message.lifetime = 1;
    option(pbu, MH_OPTION_HOME_PREFIX)->prefix = main_mobile()->prefixes[0];
    shim_forge(pbu);
}

CASE(drop_refused_prefix, "rfc5213/6.9.1.2/drop-refused-prefix",
     "After status 155, the same prefix is not asked for again", &against_mag,
     {{"rfc5213/6.9.1.2/drop-refused-prefix", ask_for_refused_prefix}})
{
    struct mobile *mobile = refuse_refresh(MH_STATUS_PREFIX_NOT_AUTHORIZED);

    disregard(registrations_of(mobile));
    judge();
    transmit(mobile_solicitation(mobile));
    pass_time(retransmission_horizon(1));
    for (struct packet *pbu; (pbu = await(registrations_of(mobile), 0));)
        MH_EACH_OPTION(each, &pbu->message, MH_OPTION_HOME_PREFIX)
            expect_that(pbu, !prefix_listed(&each->prefix, mobile->prefixes, mobile->prefix_count),
                        "no request for the refused prefix", "%s", mh_option_text(each).string);
}

static void claim_refresh(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNCHANGED;
}

CASE(request_is_no_refresh, "rfc5213/6.9.1.2/new-prefix-is-no-refresh",
     "After status 155, a request for any prefix does not have handoff indicator 5", &against_mag,
     {{"rfc5213/6.9.1.1/handoff-indicator", claim_refresh}})
{
    struct mobile *mobile = main_mobile();

    mobile_register_for_refresh(mobile);
    mobile->lma.status = MH_STATUS_PREFIX_NOT_AUTHORIZED;
    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    disregard(registrations_of(mobile));
    judge();
    mobile_answer(mobile);

    struct packet *pbu = mobile_await_retransmission(mobile, 1);

    if (!pbu || !address_is_zero(&expect_option(pbu, MH_OPTION_HOME_PREFIX)->prefix.address))
        unsupported("the MAG does not ask for other prefixes");
    expect_that(pbu, expect_option(pbu, MH_OPTION_HANDOFF)->value != MH_HANDOFF_UNCHANGED,
                "the indicator of an attachment", "indicator 5");
}

static void grant_no_time(struct packet *pba)
{
    pba->message.lifetime = 0;
}

CASE(no_lifetime, "rfc6275/11.7.3/no-lifetime-granted",
     "An acceptance with lifetime 0 makes no binding", &against_mag,
     {{"rfc6275/11.7.3/shorter-lifetime", mag_overlooks_amendment}}, .needs = "prefix-invalidation")
{
    expect_pba_ignored(grant_no_time);
}

static void send_without_each_option(const struct packet *pba)
{
    for (size_t i = 0; i < pba->message.option_count; i++) {
        struct packet *copy = packet_copy(pba);

        remove_option(copy, pba->message.options[i].type);
        transmit(copy);
    }
}

/* The altered PBA ends the registration, so it comes last and the others find the PBU open. */
static void send_faulty_pbas(struct packet *pba)
{
    struct packet *crowded = packet_copy(pba);
    struct prefix prefix = main_mobile()->prefixes[0];

    send_without_each_option(pba);
    while (count_options(crowded, MH_OPTION_HOME_PREFIX) < MANY_PREFIXES) {
        prefix.address.s6_addr[4]++;
        mh_add(&crowded->message, MH_OPTION_HOME_PREFIX)->prefix = prefix;
    }
    transmit(crowded);
    remove_option(pba, MH_OPTION_TIMESTAMP);
    alter_technology(pba);
}

static void lose_witness_uplink(struct packet *packet)
{
    if (packet->from_device && packet->tunnelled && mobile_of(packet) == witness_mobile())
        shim_drop();
}

/* The RFC leaves open what such PBAs do to the node that they are for. */
CASE(faulty_pbas, "rfc5213/6.9.1.2/faulty-pbas",
     "PBAs that lack an option, or have very many, leave another node's service alone",
     &against_mag, {{"rfc5213/6.9.1.2/tunnel-and-route", lose_witness_uplink}},
     .also = {&by_sequence_number})
{
    access_link(PORT_SECOND_ACCESS);
    mag_settle();
    expect_every_prefix_carried(witness_mobile());
    main_mobile()->lma.amend = send_faulty_pbas;
    mobile_attach(main_mobile());
    settle();
    judge();
    expect_every_prefix_carried(witness_mobile());
}
