/* Faults of the 2010 draft's FMI, and of an FMA beside its FMI. */
#include "conformance/audit/dialect.h"
#include "conformance/audit/tests/examples.h"

static void add_node(struct mh_message *message)
{
    mh_add_nai(message, bytes_of_string(scene.node));
}

static void add_flow(struct mh_message *message)
{
    mh_add(message, MH_OPTION_FLOW)->flow = (struct mh_flow){.id = 1, .priority = 10};
}

static struct mh_message *compose_initiate(uint16_t operation)
{
    struct mh_message *initiate = &scene.request.message;

    dialect_choose_draft(MH_EXPERIMENTAL);
    scene_wait(SECOND);
    scene.request = (struct draft){.source = lma, .destination = mag1};
    initiate->type = MH_EXPERIMENTAL;
    initiate->draft = true;
    initiate->flags = MH_DRAFT_INITIATE | operation;
    initiate->sequence = ++scene.sequence;
    initiate->lifetime = operation & MH_DRAFT_CANCEL ? 0 : 60;
    add_node(initiate);
    add_flow(initiate);
    return initiate;
}

/* Sends the composed FMI, and composes its FMA. */
static struct mh_message *compose_answer(uint8_t status)
{
    struct mh_message *ack = &scene.reply.message;

    send_pbu();
    scene.reply =
        (struct draft){.source = mag1, .destination = lma, .message = scene.request.message};
    ack->flags = 0;
    ack->status = status;
    return ack;
}

static struct mh_message *compose_ack(uint8_t status)
{
    compose_initiate(MH_DRAFT_REFRESH);
    return compose_answer(status);
}

STORY(initiate_reserved)
{
    compose_initiate(wrong ? detail : MH_DRAFT_REFRESH);
    send_pbu();
}

STORY(cancel_with_lifetime)
{
    compose_initiate(MH_DRAFT_CANCEL)->lifetime = wrong;
    send_pbu();
}

STORY(cancel_with_refresh)
{
    compose_initiate(MH_DRAFT_CANCEL | (wrong ? MH_DRAFT_REFRESH : 0));
    send_pbu();
}

STORY(initiate_without)
{
    mh_remove(compose_initiate(0), wrong ? detail : MH_OPTION_VENDOR);
    send_pbu();
}

STORY(initiate_with_second)
{
    (wrong ? add_node : add_flow)(compose_initiate(0));
    send_pbu();
}

STORY(identifier_last)
{
    struct mh_message *initiate = compose_initiate(0);

    mh_remove(initiate, wrong ? MH_OPTION_NODE_IDENTIFIER : MH_OPTION_FLOW);
    (wrong ? add_node : add_flow)(initiate);
    send_pbu();
}

STORY(ack_reserved)
{
    compose_ack(MH_FMA_SUCCESS)->flags = wrong ? 0x0100 : 0;
    send_pba();
}

STORY(ack_flags)
{
    compose_ack(MH_FMA_SUCCESS)->flags = wrong ? MH_DRAFT_CANCEL : MH_DRAFT_REFRESH;
    send_pba();
}

STORY(ack_without)
{
    mh_remove(compose_ack(wrong ? MH_FMA_SUCCESS : MH_FMA_NO_ENTRY), detail);
    send_pba();
}

STORY(ack_lifetime)
{
    compose_ack(MH_FMA_SUCCESS)->lifetime = wrong ? 61 : 59;
    send_pba();
}

STORY(ack_flows)
{
    struct mh_option *flow = mh_obtain(compose_ack(MH_FMA_UNSPECIFIED), MH_OPTION_FLOW);

    flow->status = 128; /* which is the MAG's to fill in */
    flow->flow.priority += wrong;
    send_pba();
}

/* The legal neighbour refuses a stale number, by either of the two statuses. */
STORY(ack_sequence)
{
    compose_ack(wrong ? MH_FMA_SUCCESS : detail)->sequence += 5;
    send_pba();
    assert_int_equal(scene.request_frame, 1);
}

STORY(ack_destination)
{
    compose_ack(MH_FMA_SUCCESS);
    scene.reply.destination = wrong ? mag2 : lma;
    send_pba();
}

STORY(invalid_answered)
{
    mh_remove(compose_initiate(0), wrong ? detail : MH_OPTION_VENDOR);
    compose_answer(MH_FMA_UNSPECIFIED);
    send_pba();
}

/* Two flows that count apart: the FMA is about the first, whose lifetime is the longer. */
STORY(shared_number)
{
    compose_ack(MH_FMA_SUCCESS)->lifetime += wrong;
    scene.sequence--;
    compose_initiate(0)->lifetime = 10;
    mh_obtain(&scene.request.message, MH_OPTION_FLOW)->flow.id++;
    send_pbu();
    send_pba();
    assert_int_equal(scene.request_frame, 1);
}

const struct example draft_examples[] = {
    FINDING("draft-flowmob/5.1/reserved-zero", initiate_reserved, 1),
    FINDING("draft-flowmob/5.1/cancel-lifetime-zero", cancel_with_lifetime, 0),
    FINDING("draft-flowmob/5.1/cancel-without-refresh", cancel_with_refresh, 0),
    FINDING("draft-flowmob/5.1/options", initiate_without, MH_OPTION_NODE_IDENTIFIER),
    FINDING("draft-flowmob/5.1/options", initiate_without, MH_OPTION_FLOW),
    FINDING("draft-flowmob/5.1/options", initiate_with_second, 0),
    FINDING("draft-flowmob/5.1/options", identifier_last, 0),
    FINDING("draft-flowmob/5.2/reserved-zero", ack_reserved, 0),
    FINDING("draft-flowmob/5.2/options", ack_without, MH_OPTION_NODE_IDENTIFIER),
    FINDING("draft-flowmob/5.2/options", ack_without, MH_OPTION_FLOW),
    FINDING("draft-flowmob/7.2/copy-flags", ack_flags, 0),
    FINDING("draft-flowmob/7.2/lifetime-not-longer", ack_lifetime, 0),
    FINDING("draft-flowmob/7.2/lifetime-not-longer", shared_number, 0),
    SUSPICION("draft-flowmob/7.2/copy-flows", ack_flows, 0),
    SUSPICION("draft-flowmob/7.2/sequence-number", ack_sequence, 127),
    SUSPICION("draft-flowmob/7.2/sequence-number", ack_sequence, 130),
    SUSPICION("draft-flowmob/7.2/destination", ack_destination, 0),
    SUSPICION("draft-flowmob/7.1/ignore-invalid", invalid_answered, MH_OPTION_NODE_IDENTIFIER),
    SUSPICION("draft-flowmob/7.1/ignore-invalid", invalid_answered, MH_OPTION_FLOW),
    {0},
};
