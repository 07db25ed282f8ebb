/* RFC 5213 6.7, 6.9.2 and RFC 4861 6.1: when a MAG advertises the home prefixes. */
#include "conformance/peers/lma/ipv4.h"

enum {
    ROUNDS = 4,
};

static void advertise_off_link(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.prefixes[0].on_link = false;
}

CASE(advertise_prefixes, "rfc5213/6.9.1.2/advertise-prefixes",
     "Each assigned prefix is advertised as on-link", &against_mag,
     {{"rfc5213/6.9.1.2/advertise-prefixes", advertise_off_link},
      {"rfc5213/6.9.1.2/advertise-prefixes", mag_advertises_first_prefix}},
     .also = {&mag_on_return, &mag_on_expiry, &mag_with_short_prefixes})
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    judge_pbu_of_state();
    mobile_await_service(mobile);
    expect_every_prefix_advertised(mobile, false);
}

/* The second time, any MAG has had the chance to learn the prefix. */
CASE(after_registration, "rfc5213/6.7/advertise-after-registration",
     "The home prefix is not advertised while the LMA has yet to answer", &against_mag,
     {{"rfc5213/6.7/advertise-after-registration", mag_advertises_anyway}})
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);
    mobile_leave(mobile);
    mobile->lma.silent = true;
    judge();
    mobile_attach(mobile);
    expect_no_home_prefix(mobile);
}

static void refuse_with_prefixes(struct packet *pba)
{
    pba->message.status = MH_STATUS_UNSPECIFIED;
}

CASE(no_prefix_without_binding, "rfc5213/6.9.2/no-prefix-without-binding",
     "The prefix in a refusal is not advertised, even on request", &against_mag,
     {{"rfc5213/6.9.2/no-prefix-without-binding", mag_advertises_anyway}})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = refuse_with_prefixes;
    mobile_attach(mobile);
    mag_settle();
    disregard(advertisements_for(mobile));
    judge();
    expect_no_home_prefix(mobile);
}

CASE(no_prefix_after_expiry, "rfc5213/6.9.2/no-prefix-after-expiry",
     "The prefixes of a binding that has run out are not advertised, even on request", &against_mag,
     {{"rfc5213/6.9.2/no-prefix-without-binding", mag_advertises_anyway}})
{
    struct mobile *mobile = main_mobile();

    mobile_register_briefly(mobile);
    expect_every_prefix_advertised(mobile, false);
    mobile->lma.silent = true;
    pass_time(mobile->last_pba->time + mobile->lma.lifetime + EXPIRY_TOLERANCE -
              clock_time_of_day());
    mag_settle();
    disregard(advertisements_for(mobile));
    judge();
    expect_no_home_prefix(mobile);
}

static struct mobile *advertised_node(void)
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);
    expect_every_prefix_advertised(mobile, false);
    mag_settle();
    disregard(advertisements_for(mobile));
    return mobile;
}

static void expect_answered(const struct mobile *mobile, struct packet *solicitation)
{
    transmit(solicitation);
    expect_every_prefix_advertised(mobile, true);
}

CASE(solicited, "rfc5213/6.9.2/answer-solicitation",
     "A Router Solicitation is answered with the home prefixes", &against_mag,
     {{"rfc5213/6.9.2/answer-solicitation", mag_advertises_first_prefix}})
{
    struct mobile *mobile = advertised_node();

    judge();
    expect_answered(mobile, mobile_solicitation(mobile));
}

static const struct variant after_lower_timestamp = {
    "registering-again", "or a PBU that follows status 157", .needs = "timestamps"};

/* The answer may come at once or after the PBA. The node does not ask a second time. */
CASE(solicited_during_pbu, "rfc5213/6.9.2/solicitation-before-pba",
     "A solicitation is answered although a refresh awaits its PBA", &against_mag,
     {{"rfc5213/6.9.2/answer-solicitation", mag_advertises_first_prefix}},
     .also = {&after_lower_timestamp})
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    mobile_register_for_refresh(mobile);
    expect_every_prefix_advertised(mobile, false);
    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mobile->lma.lifetime = 0;
    disregard(registrations_of(mobile));
    if (variant()) {
        struct packet *refusal = mobile_pba_for(mobile, mobile->last_pbu);

        mobile_refuse(refusal, MH_STATUS_TIMESTAMP_LOWER);
        option(refusal, MH_OPTION_TIMESTAMP)->timestamp =
            mh_timestamp_from_time(clock_time_of_day());
        transmit(refusal);
        if (!mobile_await_retransmission(mobile, 1))
            unsupported("the MAG does not register the node again after status 157");
    }
    disregard(advertisements_for(mobile));
    judge();
    transmit(mobile_solicitation(mobile));
    mag_settle();
    mobile_answer(mobile);
    expect_every_prefix_advertised(mobile, true);
}

CASE(unknown_option, "rfc4861/6.1.1/unknown-option",
     "A solicitation with reserved bits and an unknown option is answered", &against_mag,
     {{"rfc4861/6.1.1/unknown-option", mag_omits_home_prefixes}})
{
    static const uint8_t experimental_option[8] = {253, 1};
    struct mobile *mobile = advertised_node();
    struct packet *solicitation = mobile_solicitation(mobile);

    expect_answered(mobile, mobile_solicitation(mobile));
    disregard(advertisements_for(mobile));
    solicitation->icmp.parameter = 1;
    solicitation->icmp.body = (struct bytes){experimental_option, sizeof(experimental_option)};
    judge();
    expect_answered(mobile, solicitation);
}

static void send_invalid_solicitations(const struct mobile *mobile, const struct in6_addr *source)
{
    static const uint8_t empty_option[8] = {ND_OPT_SOURCE_LINKADDR, 0};
    struct packet *flawed[5];

    for (size_t i = 0; i < ARRAY_LENGTH(flawed); i++) {
        flawed[i] = mobile_solicitation(mobile);
        flawed[i]->ip.source = *source;
    }
    flawed[0]->ip.hop_limit--;
    flawed[1]->flaws.checksum = true;
    flawed[2]->icmp.code = 1;
    flawed[3]->icmp.body = (struct bytes){empty_option, sizeof(empty_option)};
    flawed[4]->ip.source = in6addr_any;
    for (size_t i = 0; i < ARRAY_LENGTH(flawed); i++)
        transmit(flawed[i]);
}

/*
 * An advertisement to the sender's own address is proof. One to all nodes might be periodic, so it
 * counts only if it ends a quiet spell, and does so every time.
 */
CASE(invalid_solicitation, "rfc4861/6.1.1/invalid-solicitation",
     "Invalid Router Solicitations are not answered", &against_mag,
     {{"rfc4861/6.1.1/invalid-solicitation", mag_advertises_anyway}})
{
    static const struct in6_addr sender = {.s6_addr = {0xfe, 0x80, [14] = 0x0b, 0xad}};
    struct mobile *mobile = advertised_node();
    const struct match *any = MATCH(.kind = PACKET_ADVERTISEMENT, .port = mobile->port);
    struct packet *answer = NULL;

    judge();
    for (unsigned round = 0; round < ROUNDS; round++) {
        bool quiet = !await(any, MIN_DELAY_BETWEEN_RAS);

        send_invalid_solicitations(mobile, &sender);
        mag_settle();
        pass_time(MAX_RA_DELAY_TIME);
        expect_none(MATCH(.kind = PACKET_ADVERTISEMENT, .to = &sender), "answer to the sender");
        answer = await(any, 0);
        if (!answer || (!quiet && round > 0))
            return;
        disregard(any);
    }
    unmet(answer, "no answer to invalid solicitations", "an advertisement follows them each time");
}

static void lower_hop_limit(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.hop_limit = IPV6_DEFAULT_HOP_LIMIT;
}

static bool is_any_advertisement(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->kind == PACKET_ADVERTISEMENT ||
           (packet->kind == PACKET_ICMP && packet->icmp.type == ND_ROUTER_ADVERT);
}

CASE(valid_advertisement, "rfc4861/6.1.2/valid-advertisement",
     "The advertisement is one that a host accepts", &against_mag,
     {{"rfc4861/6.1.2/valid-advertisement", lower_hop_limit}})
{
    struct mobile *mobile = main_mobile();

    judge();
    mobile_register(mobile);

    struct packet *sent = mobile_presume(
        mobile_solicit_until(mobile, MATCH(.test = is_any_advertisement), advertisement_patience()),
        "an advertisement");

    expect_that(sent, sent->kind == PACKET_ADVERTISEMENT, "code 0 and well-formed options", "%s",
                packet_label(sent).string);
    expect_number(sent, "hop limit", sent->ip.hop_limit, ND_HOP_LIMIT);
    expect_that(sent, IN6_IS_ADDR_LINKLOCAL(&sent->ip.source), "a link-local source", "%s",
                address_text(&sent->ip.source).string);
    expect_that(sent, !sent->flaws.checksum, "a correct checksum", "a wrong one");
}

static void decline_to_route(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.router_lifetime = 0;
}

CASE(default_router, "rfc5213/6.9.3/default-router",
     "The advertisement offers the MAG as the node's default router", &against_mag,
     {{"rfc5213/6.9.3/default-router", decline_to_route}})
{
    judge();
    mobile_register(main_mobile());

    struct packet *sent = mobile_advertisement(main_mobile());

    expect_that(sent, sent->advertisement.router_lifetime, "a router lifetime", "zero");
}

#define MAX_RTR_ADV_INTERVAL (4 * SECOND) /* in the mode "advertisement-timers" */

/* The first may still answer a solicitation, and the initial ones have a timer of their own. */
CASE(periodic, "rfc4861/6.2.4/periodic-advertisements",
     "The home prefixes are advertised again and again without a solicitation", &against_mag,
     {{"rfc4861/6.2.4/periodic-advertisements", mag_omits_home_prefixes}},
     .mode = "advertisement-timers")
{
    struct mobile *mobile = advertised_node();

    judge();
    for (unsigned round = 0; round < ROUNDS; round++)
        expect_packet_within(advertisements_for(mobile), MAX_RTR_ADV_INTERVAL + patience(),
                             "an unsolicited advertisement of the home prefix");
}

static bool is_multicast_advertisement(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->kind == PACKET_ADVERTISEMENT && IN6_IS_ADDR_MULTICAST(&packet->ip.destination);
}

static void multicast_twice(struct packet *packet)
{
    if (is_multicast_advertisement(packet, NULL))
        shim_forge(packet_copy(packet));
}

static struct packet *anonymous_solicitation(const struct mobile *mobile)
{
    struct packet *solicitation = mobile_solicitation(mobile);

    solicitation->ip.source = in6addr_any;
    solicitation->icmp.body.size = 0;
    return solicitation;
}

static void solicit_for_a_while(const struct packet *solicitation)
{
    for (nanoseconds time = 0; time < MIN_DELAY_BETWEEN_RAS; time += MAX_RA_DELAY_TIME) {
        transmit(packet_copy(solicitation));
        pass_time(MAX_RA_DELAY_TIME);
    }
}

/*
 * At first the node has no address, so only a multicast can answer it. A late advertisement
 * shortens the gap to the next, so they are counted from the node's arrival.
 */
CASE(multicast_rate, "rfc4861/6.2.6/multicast-rate",
     "However often the node solicits, advertisements to all nodes are 3 s apart", &against_mag,
     {{"rfc4861/6.2.6/multicast-rate", multicast_twice}}, .mode = "advertisement-timers")
{
    struct mobile *mobile = main_mobile();
    const struct match *multicast = MATCH(.port = mobile->port, .test = is_multicast_advertisement);
    nanoseconds earliest = clock_time_of_day();

    if (device()->attach)
        unsupported("the MAG learns of attachments by a command");
    judge();
    set_carrier(mobile->port, true);
    solicit_for_a_while(anonymous_solicitation(mobile));
    mobile->present = true;
    solicit_for_a_while(mobile_solicitation(mobile));
    for (struct packet *sent = mobile_presume(await(multicast, advertisement_patience()),
                                              "an advertisement to all nodes");
         sent; sent = await(multicast, 0)) {
        expect_that(sent, sent->time >= earliest, "one advertisement to all nodes in 3 s", "more");
        earliest += MIN_DELAY_BETWEEN_RAS - MIN_DELAY_BETWEEN_RAS / 10;
    }
}

/* Longer than the rate limit and the random delay together may hold back an advertisement. */
#define LONGEST_RA_DELAY (MIN_DELAY_BETWEEN_RAS + MAX_RA_DELAY_TIME + 100 * MILLISECOND)
#define MAX_INITIAL_RTR_ADVERT_INTERVAL (16 * SECOND)

static void multicast_thrice(struct packet *packet)
{
    multicast_twice(packet);
    multicast_twice(packet);
}

/* The first advertisement is the answer, and the second may have been scheduled before it. */
CASE(answered_once, "rfc4861/6.2.6/unsolicited-rate",
     "Once a solicitation from no address is answered, advertisements to all nodes are rare again",
     &against_mag, {{"rfc4861/6.2.6/unsolicited-rate", multicast_thrice}},
     .needs = "rare-advertisements")
{
    struct mobile *mobile = advertised_node();
    const struct match *multicast = MATCH(.port = mobile->port, .test = is_multicast_advertisement);
    const nanoseconds start = clock_time_of_day();

    disregard(multicast);
    judge();
    transmit(anonymous_solicitation(mobile));
    mobile_presume(await(multicast, advertisement_patience()), "an advertisement to all nodes");
    if (!await(multicast, LONGEST_RA_DELAY))
        return;

    const struct packet *third = await(multicast, LONGEST_RA_DELAY);

    expect_that(third, !third || third->time >= start + MAX_INITIAL_RTR_ADVERT_INTERVAL,
                "at most one unsolicited advertisement to all nodes in 16 s", "two");
}

static void answer_at_once(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_ICMP ||
        packet->icmp.type != ND_ROUTER_SOLICIT)
        return;
    mag_advertises_anyway(packet);
    shim_drop();
}

/*
 * One delayed answer is enough. A random delay is below 10 ms once in fifty times, and five times
 * in a row once in 300 million.
 */
CASE(random_delay, "rfc4861/6.2.6/random-delay",
     "The answer to a solicitation is delayed, also when the rate limit does not hold it back",
     &against_mag, {{"rfc4861/6.2.6/random-delay", answer_at_once}}, .needs = "rare-advertisements")
{
    struct mobile *mobile = advertised_node();
    const struct match *answers = advertisements_for(mobile);
    const struct packet *answer = NULL;

    judge();
    for (unsigned round = 0; round < 5; round++) {
        if (await(answers, LONGEST_RA_DELAY)) /* the answer to an earlier solicitation */
            pass_time(LONGEST_RA_DELAY);
        disregard(answers);

        const nanoseconds sent = clock_time_of_day();

        transmit(anonymous_solicitation(mobile));
        answer = mobile_presume(await(answers, advertisement_patience()), "an advertisement");
        if (answer->time - sent >= MAX_RA_DELAY_TIME / 50)
            return;
    }
    unmet(answer, "a random delay of up to 500 ms", "five answers in a row within 10 ms");
}
