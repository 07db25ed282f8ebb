/* RFC 5213 6.9.1.2: PBAs that are faulty, contradict another binding, or are hard to match. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/both/revocation.h"

enum {
    MANY_PREFIXES = 48,
    FAR_AHEAD = 20000,
};

static const struct variant without_timestamp = {"no-timestamp", "or no timestamp",
                                                 .needs = "timestamps"};
static const struct variant altered = {"altered", "or no timestamp and another technology",
                                       .needs = "timestamps"};
static const struct variant without_time = {"status-156", "or status 156 and no timestamp",
                                            .needs = "timestamps"};
static const struct variant other_sequence = {"other-sequence-number", "or another sequence number",
                                              .needs = "timestamps"};
static const struct variant many_prefixes = {.name = "many-prefixes", .title = "or very many"};
static const struct variant repeated_prefix = {.name = "repeated-prefix",
                                               .title = "or the same one twice"};
static const struct variant many_networks = {"many-delegated", "or very many delegated ones",
                                             .mode = "delegation-static"};

static void spoil(struct packet *pba)
{
    struct prefix prefix = main_mobile()->prefixes[0];

    if (!variant()) {
        remove_option(pba, MH_OPTION_HOME_PREFIX);
    } else if (variant() == &other_sequence) {
        pba->message.sequence += FAR_AHEAD;
    } else if (variant() == &repeated_prefix) {
        mh_add(&pba->message, MH_OPTION_HOME_PREFIX)->prefix = prefix;
    } else if (variant() == &many_prefixes || variant() == &many_networks) {
        for (unsigned i = 0; i < MANY_PREFIXES; i++) {
            prefix.address.s6_addr[4]++;
            if (variant() == &many_networks)
                delegating(prefix, pba);
            else
                mh_add(&pba->message, MH_OPTION_HOME_PREFIX)->prefix = prefix;
        }
    } else {
        remove_option(pba, MH_OPTION_TIMESTAMP);
    }
    if (variant() == &altered)
        option(pba, MH_OPTION_TECHNOLOGY)->value ^= 1;
    if (variant() == &without_time)
        pba->message.status = MH_STATUS_TIMESTAMP_MISMATCH;
}

/*
 * The RFC leaves open what such a PBA does to its own node. Each has a run of its own, since a MAG
 * that takes one no longer reads the next.
 */
CASE(faulty_pba, "rfc5213/6.9.1.2/one-faulty-pba",
     "Another node is served on, also at the teardown, after a PBA that has no prefix",
     &against_mag, {{"rfc5213/6.9.1.2/tunnel-and-route", lose_witness}},
     .also = {&without_timestamp, &altered, &without_time, &other_sequence, &many_prefixes,
              &repeated_prefix, &many_networks})
{
    access_link(PORT_SECOND_ACCESS);
    mag_settle();
    expect_every_prefix_carried(witness_mobile());
    main_mobile()->lma.amend = spoil;
    mobile_attach(main_mobile());
    settle();
    judge();
    expect_every_prefix_carried(witness_mobile());
    mobile_detach_and_settle(main_mobile());
    expect_every_prefix_carried(witness_mobile());
}

static void add_zero_prefix(struct packet *pba)
{
    mh_add(&pba->message, MH_OPTION_HOME_PREFIX);
}

CASE(zero_prefix, "rfc5213/6.9.1.2/zero-prefix-echoed",
     "The zero prefix in an acceptance is not taken for a prefix that covers every address",
     &against_mag,
     {{"rfc5213/6.10.5/binding-required", mag_forwards_anyway},
      {"rfc5213/6.9.1.2/tunnel-and-route", lose_witness}})
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    mobile->lma.amend = add_zero_prefix;
    mobile_attach(mobile);
    settle();
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    if (declared("access", "second"))
        expect_every_prefix_carried(witness_mobile());
    judge();
    expect_mag_drops(network_uplink(foreign_prefix()), "a packet from a foreign prefix");
}

/* The MAG may ignore the second PBA, or tell the two nodes apart by their links and tunnels. */
CASE(other_lmas_prefix, "rfc5213/6.9.1.2/prefix-of-other-lma",
     "A node keeps its prefix although another LMA assigns it to another node", &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_last_uplink}}, .second_lma = true)
{
    struct mobile *owner = main_mobile(), *rival = witness_mobile();

    if (rival->node->prefixes.count)
        unsupported("the profile fixes the witness's prefixes");
    access_link(rival->port);
    mobile_register(owner);
    expect_every_prefix_carried(owner);
    owner->lma.silent = true;
    rival->lma.silent = true;

    struct packet *pba = mobile_pba_for(rival, mobile_attach(rival));

    mh_add(&pba->message, MH_OPTION_HOME_PREFIX)->prefix = owner->prefixes[owner->prefix_count - 1];
    judge();
    transmit(pba);
    settle();
    expect_every_prefix_carried(owner);
}

static void delegate_witness_prefix(struct packet *pba)
{
    delegating(listed_delegated_prefixes()->items[0],
               delegating(witness_mobile()->prefixes[0], pba));
}

CASE(other_lmas_network, "rfc7148/5.1.2/prefix-of-other-lma",
     "A node keeps its prefix although another LMA delegates it to a router", &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", lose_witness},
      {"rfc7148/5.1.2/uplink-route", mag_stops_forwarding}},
     .mode = "delegation-static", .second_lma = true)
{
    struct mobile *router = main_mobile();
    struct prefix network = listed_delegated_prefixes()->items[0];

    access_link(PORT_SECOND_ACCESS);
    mag_settle();
    witness_mobile()->lma.silent = true;
    router->lma.amend = delegate_witness_prefix;
    mobile_attach(router);

    bool taken = mag_carry(mobile_probe(router, true));

    settle();
    judge();
    expect_every_prefix_carried(witness_mobile());
    judge_by("rfc7148/5.1.2/uplink-route");
    if (taken)
        expect_mag_tunnels(network_uplink(network));
}

/* Status 135 makes the interface with the lower sequence number catch up with the other. */
static void align_sequence_numbers(struct mobile *first, struct mobile *second)
{
    uint16_t ours = first->last_pbu->message.sequence, theirs = second->last_pbu->message.sequence;

    if (ours == theirs)
        return;

    struct mobile *behind = mh_sequence_after(ours, theirs) ? second : first;
    struct packet *pba = mobile_pba_for(behind, behind->last_pbu);

    pba->message.status = MH_STATUS_SEQUENCE_OUT_OF_WINDOW;
    pba->message.sequence = (uint16_t)((behind == first ? theirs : ours) - 1);
    disregard(registrations_of(behind));
    transmit(pba);
    mobile_presume(mobile_await_retransmission(behind, 1), "another PBU");
}

static const struct variant second_first = {.name = "second-first",
                                            .title = "if the second is answered first"};

/* RFC 5213 5.5: each session has its own sequence numbers, so two of them may coincide. */
CASE(same_sequence, "rfc5213/6.9.1.2/same-sequence-number",
     "Two interfaces whose PBUs have one sequence number each get their own PBA", &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", mag_delivers_on_first_link}}, .also = {&second_first},
     .mode = "two-interfaces-sequence-numbers")
{
    struct mobile *interfaces[] = {main_mobile(), second_interface()};
    struct packet *pbas[ARRAY_LENGTH(interfaces)];

    for (size_t i = 0; i < ARRAY_LENGTH(interfaces); i++) {
        interfaces[i]->lma.silent = true;
        mobile_attach(interfaces[i]);
    }
    align_sequence_numbers(interfaces[0], interfaces[1]);
    for (size_t i = 0; i < ARRAY_LENGTH(interfaces); i++)
        pbas[i] = mobile_pba_for(interfaces[i], interfaces[i]->last_pbu);
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(interfaces); i++) {
        size_t next = variant() ? 1 - i : i;

        transmit(pbas[next]);
        settle();
        /* A MAG that has retransmitted meanwhile may take only the PBA for its latest PBU. */
        if (interfaces[next]->last_pbu->message.sequence != pbas[next]->message.sequence)
            mobile_answer(interfaces[next]);
        expect_every_prefix_carried(interfaces[next]);
    }
}
