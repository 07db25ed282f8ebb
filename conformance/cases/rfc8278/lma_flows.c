/* RFC 6089 5.3: an LMA takes its policy from a multipath MAG's PBUs (RFC 8278 3.2). */
#include "conformance/peers/both/multipath.h"
#include "wire/flow.h"

enum {
    PORT = 5101,
    OTHER_PORT = 5102,
    LONG_LIST = 40,   /* of flows or of BIDs; it still fits into one unfragmented PBU */
    UNASSIGNED = 200, /* as a sub-option's type, and as a selector's format */
};

struct flow {
    uint16_t id, priority;
    uint16_t port;             /* 0 for no selector */
    const struct path *via[2]; /* none for no binding reference */
    struct bytes first;        /* sub-options before those */
};

#define FLOW(...) (&(const struct flow){__VA_ARGS__})
/* Two flows for the same packets, so that the path shows which of them is in force. */
#define PREFERRED FLOW(1, 10, PORT, .via = {first_path()})
#define FALLBACK FLOW(2, 20, PORT, .via = {second_path()})

static struct packet *with_flow(const struct flow *flow, struct packet *pbu)
{
    struct writer suboptions = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};
    struct selector selector = {.format = SELECTOR_IPV6};
    uint16_t ids[ARRAY_LENGTH(flow->via)];
    size_t count = 0;

    write_bytes(&suboptions, flow->first);
    for (; count < ARRAY_LENGTH(ids) && flow->via[count]; count++)
        ids[count] = flow->via[count]->binding.binding_id;
    if (count)
        mh_flow_write_bindings(&suboptions, ids, count);
    selector.ranges[SELECTOR_PROTOCOL] = (struct selector_range){true, .start.number = IPPROTO_UDP};
    selector.ranges[SELECTOR_DESTINATION_PORT] =
        (struct selector_range){true, .start.number = flow->port};
    if (flow->port)
        mh_flow_write_selector(&suboptions, &selector);
    mh_add(&pbu->message, MH_OPTION_FLOW)->flow =
        (struct mh_flow){flow->id, flow->priority, written(&suboptions)};
    return pbu;
}

/* Adds a Flow Summary option. */
static struct packet *summarising_all(const uint16_t *ids, size_t count, struct packet *pbu)
{
    struct writer data = {.data = memory_new(2 * count), .capacity = 2 * count};

    for (size_t i = 0; i < count; i++)
        write_u16(&data, ids[i]);
    mh_add(&pbu->message, MH_OPTION_FLOW_SUMMARY)->bytes = written(&data);
    return pbu;
}

static struct packet *summarising(uint16_t id, struct packet *pbu)
{
    return summarising_all(&id, 1, pbu);
}

static struct packet *refresh(void)
{
    return refreshing(first_path());
}

/* The PBU's own status says nothing about its flows (5.3.5). */
static const struct packet *exchange_flows(const struct packet *pbu)
{
    struct packet *pba = exchange(pbu);

    packet_read_all_options(pba);
    return expect_accepted(pba);
}

static const struct mh_option *copy_of(const struct packet *pba, uint16_t id)
{
    MH_EACH_OPTION(each, &pba->message, MH_OPTION_FLOW)
        if (each->flow.id == id)
            return each;
    return NULL;
}

static void expect_flow_status(const struct packet *pba, uint16_t id, uint8_t status)
{
    const struct mh_option *copy = copy_of(pba, id);
    struct text wanted =
        text_format("flow %u with status %s", id, mh_flow_status_text(status).string);

    expect_that(pba, copy && copy->status == status, wanted.string, "%s",
                copy ? mh_option_text(copy).string : "no such flow");
}

/* The copies are only a SHOULD, so their absence passes. */
static void expect_no_flow_refused(const struct packet *pba)
{
    MH_EACH_OPTION(each, &pba->message, MH_OPTION_FLOW)
        expect_flow_status(pba, each->flow.id, MH_FLOW_SUCCESS);
}

static void install(const struct packet *pbu)
{
    expect_no_flow_refused(exchange_flows(pbu));
}

static void open_paths_with_flows(void)
{
    open_paths();
    install(with_flow(PREFERRED, with_flow(FALLBACK, refresh())));
    expect_flow_takes(PORT, first_path());
}

static void restate_flows(struct packet *pba, uint8_t status)
{
    if (!is_pba_from_lma(pba))
        return;
    packet_read_all_options(pba);
    for (size_t i = 0; i < pba->message.option_count; i++)
        if (pba->message.options[i].type == MH_OPTION_FLOW)
            pba->message.options[i].status = status;
}

static void find_no_binding(struct packet *packet)
{
    restate_flows(packet, MH_FLOW_NO_BID);
}

static void find_malformed(struct packet *packet)
{
    restate_flows(packet, MH_FLOW_MALFORMED);
}

static void accept_every_flow(struct packet *packet)
{
    restate_flows(packet, MH_FLOW_SUCCESS);
}

static void omit_copies(struct packet *packet)
{
    if (!is_pba_from_lma(packet))
        return;
    packet_read_all_options(packet);
    remove_option(packet, MH_OPTION_FLOW);
}

CASE(bindings_first, "rfc6089/5.3.1/bindings-first",
     "A flow may name the path that its own PBU registers", &against_lma,
     {{"rfc6089/5.3.1/bindings-first", find_no_binding},
      {"rfc6089/5.3.2.1/accept-flows", omit_copies}},
     MULTIPATH_FLOWS)
{
    open_first_path();
    judge();

    const struct packet *pba = exchange_flows(with_flow(FALLBACK, joining(second_path())));

    expect_no_flow_refused(pba);
    judge_by("rfc6089/5.3.2.1/accept-flows");
    expect_flow_status(pba, FALLBACK->id, MH_FLOW_SUCCESS);
}

CASE(store_flows, "rfc6089/5.3.2.1/store-flows", "New flows steer packets, in order of priority",
     &against_lma, {{"rfc6089/5.3.2.1/store-flows", swap_paths}}, MULTIPATH_FLOWS)
{
    open_paths();

    /* By their low bytes alone, the FIDs would be one and the priorities in the other order. */
    struct packet *pbu = with_flow(FLOW(0x00ff, 0x0100, PORT, .via = {first_path()}), refresh());

    with_flow(FLOW(0x01ff, UINT16_MAX, OTHER_PORT, .via = {second_path()}), pbu);
    with_flow(FLOW(0x80ff, 0x7fff, OTHER_PORT, .via = {first_path()}), pbu);
    with_flow(FLOW(UINT16_MAX, 1, PORT, .via = {second_path()}), pbu);
    judge();
    install(pbu);
    expect_flow_takes(PORT, second_path());
    expect_flow_takes(OTHER_PORT, first_path());

    uint32_t tag = transmit(flow_datagram(PORT, 0))->tag;

    let_traffic_drain();
    expect_none(MATCH(.kind = PACKET_DATA, .tag = tag, .to = &first_path()->address),
                "copy for the flow of lower priority");
}

static void change_preferred(const struct flow *change)
{
    install(with_flow(change, with_flow(FALLBACK, refresh())));
}

static void keep_priority(struct packet *packet)
{
    for (size_t i = 0; is_pbu_to_lma(packet) && i < packet->message.option_count; i++) {
        struct mh_option *each = &packet->message.options[i];

        if (each->type == MH_OPTION_FLOW && each->flow.id == PREFERRED->id)
            each->flow.priority = PREFERRED->priority;
    }
}

CASE(change_flow, "rfc6089/5.3.2.2/change-flow",
     "A known flow changes its priority, selector or binding alone", &against_lma,
     {{"rfc6089/5.3.2.2/change-flow", keep_priority}}, MULTIPATH_FLOWS)
{
    open_paths_with_flows();
    judge();
    change_preferred(FLOW(1, .priority = 30));
    expect_flow_takes(PORT, second_path());
    change_preferred(FLOW(1, .priority = 10));
    expect_flow_takes(PORT, first_path());
    change_preferred(FLOW(1, 10, .port = OTHER_PORT));
    expect_flow_takes(OTHER_PORT, first_path());
    expect_flow_takes(PORT, second_path());
    change_preferred(FLOW(1, 10, .via = {second_path()}));
    expect_flow_takes(OTHER_PORT, second_path());
}

static void ignore_summaries(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        remove_option(packet, MH_OPTION_FLOW_SUMMARY);
}

CASE(keep_flow, "rfc6089/5.3.3/keep-flow", "A summarised flow stays", &against_lma,
     {{"rfc6089/5.3.3/keep-flow", ignore_summaries}}, MULTIPATH_FLOWS)
{
    open_paths_with_flows();
    judge();
    install(summarising(PREFERRED->id, with_flow(FALLBACK, refresh())));
    let_lma_catch_up();
    expect_flow_takes(PORT, first_path());
    install(summarising_all((const uint16_t[]){FALLBACK->id, FALLBACK->id, PREFERRED->id}, 3,
                            refreshing(second_path())));
    let_lma_catch_up();
    expect_flow_takes(PORT, first_path());
}

static void keep_preferred(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        summarising(PREFERRED->id, packet);
}

CASE(remove_flow, "rfc6089/5.3.4/remove-flow",
     "A flow that a PBU leaves out goes, also if it is the last", &against_lma,
     {{"rfc6089/5.3.4/remove-flow", keep_preferred}}, MULTIPATH_FLOWS)
{
    open_paths_with_flows();
    judge();
    install(with_flow(FALLBACK, refresh()));
    expect_flow_takes(PORT, second_path());
    install(refresh());
    /* If the summary found its flow, that one would be preferred to the new one. */
    exchange_flows(
        with_flow(FLOW(3, 30, PORT, .via = {first_path()}), summarising(FALLBACK->id, refresh())));
    expect_flow_takes(PORT, first_path());
}

static struct packet *summarising_both(struct packet *pbu)
{
    return summarising(PREFERRED->id, summarising(FALLBACK->id, pbu));
}

static void send_on_first_path(struct packet *packet)
{
    if (is_data_from_lma(packet) && packet->tunnelled)
        packet->outer.destination = first_path()->address;
}

CASE(path_returns, "rfc6089/5.3.1/path-returns", "A flow rests while its path is deregistered",
     &against_lma,
     {{"rfc6089/5.3.1/inactive", send_on_first_path},
      {"rfc6089/5.3.1/active-again", ignore_summaries}},
     MULTIPATH_FLOWS)
{
    open_paths_with_flows();
    exchange_flows(summarising_both(ending(first_path())));
    judge();
    expect_flow_takes(PORT, second_path());
    judge_by("rfc6089/5.3.1/active-again");
    install(summarising_both(joining(first_path())));
    expect_flow_takes(PORT, first_path());
}

CASE(copy_to_each, "rfc6089/5.3.6/copy-to-each", "Both paths of a flow get its packets",
     &against_lma, {{"rfc6089/5.3.6/copy-to-each", send_on_first_path}}, MULTIPATH_FLOWS)
{
    open_paths();
    install(with_flow(FLOW(1, 10, PORT, .via = {first_path(), second_path()}), refresh()));
    let_lma_catch_up();
    judge();

    const struct packet *one = carry_flow(PORT);
    const struct packet *other =
        expect_packet(MATCH(.kind = PACKET_DATA, .tag = one->tag), "a second copy");

    expect_that(other, path_taken(other) != path_taken(one), "a copy on each path", "two on one");
}

CASE(refuse_flows, "rfc6089/5.3.2/refuse-flows",
     "Each unusable flow gets the status for its fault, and has no effect", &against_lma,
     {{"rfc6089/5.3.2/refuse-flows", find_malformed}, {"rfc6089/5.3.2/refuse-flows", swap_paths}},
     MULTIPATH_FLOWS)
{
    static const uint8_t foreign[] = {MH_SUBOPTION_SELECTOR, 6, UNASSIGNED, 0, 0, 0, 0, 0};

    open_first_path();

    struct packet *pbu = with_flow(FLOW(1, 10, .via = {first_path()}), refresh());

    with_flow(FLOW(2, 20, .via = {first_path()}, .first = {foreign, sizeof(foreign)}), pbu);
    with_flow(FLOW(3, 30, .port = PORT), pbu);
    with_flow(FLOW(4, 40, PORT, .via = {first_path(), second_path()}), pbu);
    judge();

    const struct packet *pba = exchange_flows(pbu);

    expect_flow_status(pba, 1, MH_FLOW_MALFORMED);
    expect_flow_status(pba, 2, MH_FLOW_FORMAT_UNSUPPORTED);
    expect_flow_status(pba, 3, MH_FLOW_MALFORMED);
    expect_flow_status(pba, 4, MH_FLOW_NO_BID);
    presume();
    regain_path(second_path());
    judge();
    pbu = with_flow(FLOW(5, 5, .via = {first_path()}), refresh());
    expect_flow_status(exchange_flows(with_flow(FALLBACK, pbu)), 5, MH_FLOW_MALFORMED);
    expect_flow_takes(PORT, second_path());
}

CASE(repeated_flow, "rfc6089/5.3.2/repeated-flow", "Two flows with one identifier are refused",
     &against_lma, {{"rfc6089/5.3.2/repeated-flow", accept_every_flow}}, MULTIPATH_FLOWS)
{
    open_paths();
    judge();

    const struct packet *pba = exchange_flows(
        with_flow(PREFERRED, with_flow(FLOW(PREFERRED->id, 20, OTHER_PORT, .via = {first_path()}),
                                       refresh())));

    MH_EACH_OPTION(each, &pba->message, MH_OPTION_FLOW)
        expect_that(pba, !mh_status_accepts(each->status), "a refusal of both", "%s",
                    mh_option_text(each).string);

    /* The same behind a flow with another identifier. */
    struct packet *pbu = with_flow(PREFERRED, with_flow(FALLBACK, refresh()));

    pba =
        exchange_flows(with_flow(FLOW(PREFERRED->id, 30, OTHER_PORT, .via = {first_path()}), pbu));
    MH_EACH_OPTION(each, &pba->message, MH_OPTION_FLOW)
        expect_that(pba, each->flow.id != PREFERRED->id || !mh_status_accepts(each->status),
                    "a refusal of both", "%s", mh_option_text(each).string);
}

CASE(unknown_flow, "rfc6089/5.3.3/unknown-flow", "Each unknown flow in a summary gets status 132",
     &against_lma, {{"rfc6089/5.3.3/unknown-flow", ignore_summaries}}, MULTIPATH_FLOWS)
{
    open_first_path();
    judge();

    const struct packet *pba = exchange_flows(
        summarising_all((const uint16_t[]){7, UINT16_MAX}, 2, summarising(0x107, refresh())));

    expect_flow_status(pba, 7, MH_FLOW_NO_FID);
    expect_flow_status(pba, UINT16_MAX, MH_FLOW_NO_FID);
    expect_flow_status(pba, 0x107, MH_FLOW_NO_FID);
}

CASE(unknown_suboption, "rfc6089/4.2.1/lma-unknown-suboption", "An unknown sub-option is skipped",
     &against_lma, {{"rfc6089/4.2.1/unknown-suboption", find_malformed}}, MULTIPATH_FLOWS)
{
    static const uint8_t unknown[] = {UNASSIGNED, 3, MH_SUBOPTION_BINDING_REFERENCE, 2, 0};

    open_paths();
    judge();
    install(with_flow(FLOW(1, 10, PORT, {second_path()}, {unknown, sizeof(unknown)}), refresh()));
    expect_flow_takes(PORT, second_path());
}

/* An LMA may refuse a PBU whose summary repeats a FID. */
CASE(repeated_summary, "rfc6089/5.3.3/repeated-summary",
     "A flow that is summarised many times does not displace another", &against_lma,
     {{"rfc6089/5.3.3/keep-flow", swap_paths}}, MULTIPATH_FLOWS)
{
    uint16_t ids[LONG_LIST];

    open_paths_with_flows();
    for (size_t i = 0; i < LONG_LIST; i++)
        ids[i] = i < LONG_LIST - 1 ? FALLBACK->id : PREFERRED->id;
    judge();
    if (!mh_status_accepts(exchange(summarising_all(ids, LONG_LIST, refresh()))->message.status))
        unsupported("the LMA refuses a summary that repeats a FID");
    let_lma_catch_up();
    expect_flow_takes(PORT, first_path());
}

static bool is_accepted(const struct packet *pba, uint16_t id)
{
    return copy_of(pba, id) && mh_status_accepts(copy_of(pba, id)->status);
}

/* The LMA may refuse the whole PBU, or leave the flow out of its PBA. */
static const struct packet *exchange_faulty_flows(const struct packet *pbu)
{
    struct packet *pba = exchange(pbu);

    packet_read_all_options(pba);
    return pba;
}

static void expect_flow_not_accepted(const struct flow *flow)
{
    const struct packet *pba = exchange_faulty_flows(with_flow(flow, refresh()));

    expect_that(pba, !is_accepted(pba, flow->id), "no acceptance of the flow", "status 0");
}

static void accept_flow_without_priority(struct packet *packet)
{
    static unsigned seen;

    if (is_pba_from_lma(packet) && seen++)
        accept_every_flow(packet);
}

CASE(reserved_values, "rfc6089/4.2/lma-reserved-values",
     "A flow with FID 0 or FID-PRI 0 is not accepted", &against_lma,
     {{"rfc6089/4.2/no-forbidden-flow", accept_every_flow},
      {"rfc6089/4.2/no-forbidden-flow", accept_flow_without_priority}},
     MULTIPATH_FLOWS)
{
    open_first_path();
    judge();
    expect_flow_not_accepted(FLOW(0, 10, PORT, .via = {first_path()}));
    expect_flow_not_accepted(FLOW(1, 0, PORT, .via = {first_path()}));
}

CASE(same_priority, "rfc6089/4.2/lma-same-priority",
     "Two flows with one FID-PRI are not both accepted", &against_lma,
     {{"rfc6089/4.2/no-forbidden-flow", accept_every_flow}}, MULTIPATH_FLOWS)
{
    const struct flow *rival = FLOW(3, FALLBACK->priority, OTHER_PORT, .via = {first_path()});

    open_paths();
    judge();

    const struct packet *pba = exchange_faulty_flows(
        with_flow(rival, with_flow(FALLBACK, with_flow(PREFERRED, refresh()))));

    expect_that(pba,
                !is_accepted(pba, FALLBACK->id) || !is_accepted(pba, rival->id) ||
                    copy_of(pba, FALLBACK->id)->flow.priority !=
                        copy_of(pba, rival->id)->flow.priority,
                "one flow at most with that priority", "two");
}

/* An LMA may have a limit, and refuse the flows beyond it. */
CASE(many_flows, "rfc6089/5.3.2.1/many-flows",
     "Of many flows in one PBU, each that is accepted steers its packets", &against_lma,
     {{"rfc6089/5.3.2.1/store-flows", swap_paths}}, MULTIPATH_FLOWS)
{
    open_paths();

    const struct path *paths[] = {first_path(), second_path()};
    struct packet *pbu = refresh();

    for (uint16_t id = 1; id <= (uint16_t)LONG_LIST; id++)
        with_flow(FLOW(id, LONG_LIST + 1 - id, PORT + id, .via = {paths[id % 2]}), pbu);
    judge();

    const struct packet *pba = exchange_faulty_flows(pbu);
    unsigned accepted = 0;

    let_lma_catch_up();
    for (uint16_t id = 1; id <= (uint16_t)LONG_LIST; id++) {
        if (!is_accepted(pba, id))
            continue;

        const struct packet *data = carry_flow(PORT + id);

        expect_that(data, is_on_path(paths[id % 2], data), "the path of its flow", "another way");
        accepted++;
    }
    if (!accepted)
        unsupported("the LMA accepts none of so many flows");
}

/* The LMA may also refuse the flow for the length of its list. */
CASE(many_bids, "rfc6089/5.3.2/long-binding-reference",
     "A flow is refused for an unknown BID at the end of a long binding reference", &against_lma,
     {{"rfc6089/5.3.2/refuse-flows", accept_every_flow}}, MULTIPATH_FLOWS)
{
    struct writer reference = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};
    uint16_t ids[2 * LONG_LIST];

    open_first_path();
    for (size_t i = 0; i < ARRAY_LENGTH(ids); i++)
        ids[i] = (i < ARRAY_LENGTH(ids) - 1 ? first_path() : second_path())->binding.binding_id;
    mh_flow_write_bindings(&reference, ids, ARRAY_LENGTH(ids));
    judge();
    expect_flow_not_accepted(FLOW(1, 10, PORT, .first = written(&reference)));
}
