/* Faults of multipath signalling (RFC 8278), and of the flows in it (RFC 6089). */
#include "conformance/audit/tests/examples.h"
#include "wire/flow.h"

static struct mh_option *ask_for_path(struct mh_message *pbu, uint8_t id, uint8_t flags)
{
    mh_add(pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string("mag@example.org")};

    struct mh_option *path = mh_add(pbu, MH_OPTION_MULTIPATH);

    path->multipath = (struct mh_multipath){.technology = 4, .label = 9, .binding_id = id};
    path->flags = flags;
    return path;
}

static struct mh_message *draft_path_reply(uint8_t status)
{
    struct mh_message *pba = draft_pba(status);

    mh_remove(pba, MH_OPTION_MAG_IDENTIFIER);
    return pba;
}

static void make_raw(struct mh_option *option, struct bytes data)
{
    option->raw = true;
    option->bytes = data;
}

STORY(option_size)
{
    make_raw(ask_for_path(draft_attachment(), 1, 0),
             (struct bytes){(uint8_t[6]){4, 9, 1}, wrong ? 4 : 6});
    send_pbu();
}

/* The detail is the byte with a reserved bit. */
STORY(option_reserved)
{
    uint8_t data[6] = {4, 9, 1, MH_MULTIPATH_OVERWRITE};

    data[detail] |= wrong ? 0x20 : 0;
    make_raw(ask_for_path(draft_attachment(), 1, 0), (struct bytes){data, sizeof(data)});
    send_pbu();
}

STORY(identifier_reserved)
{
    ask_for_path(draft_attachment(), 1, 0);
    make_raw(mh_obtain(&scene.request.message, MH_OPTION_MAG_IDENTIFIER),
             (struct bytes){(uint8_t[]){MH_IDENTIFIER_NAI, wrong, 'm'}, 3});
    send_pbu();
}

/* Six bytes are an EUI-48. The detail is a subtype that they are not. */
STORY(identifier_subtype)
{
    ask_for_path(draft_attachment(), 1, 0);
    mh_obtain(&scene.request.message, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){wrong ? detail : 5, {(uint8_t[6]){2}, 6}};
    send_pbu();
}

STORY(reserved_binding_id)
{
    ask_for_path(draft_attachment(), wrong ? detail : detail ^ 1, 0);
    send_pbu();
}

STORY(both_flags)
{
    ask_for_path(draft_attachment(), 1, MH_MULTIPATH_BULK | (wrong ? MH_MULTIPATH_OVERWRITE : 0));
    send_pbu();
}

STORY(anonymous_mag)
{
    ask_for_path(draft_attachment(), 1, 0);
    if (wrong)
        mh_remove(&scene.request.message, MH_OPTION_MAG_IDENTIFIER);
    send_pbu();
}

/* The detail is the status. */
STORY(identifier_echoed)
{
    ask_for_path(draft_attachment(), 1, 0);
    (wrong ? draft_pba : draft_path_reply)(detail);
    send_pba();
}

STORY(other_binding_echoed)
{
    ask_for_path(draft_attachment(), 1, 0);
    mh_obtain(draft_path_reply(detail), MH_OPTION_MULTIPATH)->multipath.binding_id += wrong;
    send_pba();
}

/* Its legal neighbour is a legacy LMA. */
STORY(option_not_echoed)
{
    ask_for_path(draft_attachment(), 1, 0);
    mh_remove(draft_path_reply(wrong ? MH_STATUS_MULTIPATH_UNSUPPORTED : MH_STATUS_ACCEPTED),
              MH_OPTION_MULTIPATH);
    send_pba();
}

/* Each a moment after the last, as a MAG with many paths may send them. */
static void accept_path(struct mh_message *pbu, uint8_t id, uint8_t flags)
{
    scene_wait(-SECOND + 10 * MILLISECOND);
    mh_obtain(pbu, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(scene.packet.time);
    ask_for_path(pbu, id, flags);
    draft_path_reply(MH_STATUS_ACCEPTED);
    send_pba();
}

/*
 * By RFC 5213's rules, most of what precedes the fault would be one too. Here mag1 and mag2 are two
 * addresses of one MAG, whose session begins without multipath.
 */
STORY(overwriting_deregistration)
{
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    accept_path(draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a), 1, MH_MULTIPATH_OVERWRITE);
    accept_path(draft_pbu(&mag2, MH_HANDOFF_NEW_INTERFACE, &prefix_a), 2, 0);
    accept_path(draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a), 1, MH_MULTIPATH_BULK);
    accept_path(draft_deregistration(&mag1), 2, 0);
    accept_path(draft_pbu(&mag2, MH_HANDOFF_UNCHANGED, &prefix_a), 2, 0);
    accept_path(draft_deregistration(&mag1), 1, 0);
    assert_int_equal(scene.findings, 0);
    assert_null(strstr(scene.note_text.string, "rfc"));
    ask_for_path(draft_deregistration(&mag2), 2,
                 wrong ? MH_MULTIPATH_OVERWRITE : MH_MULTIPATH_BULK);
    send_pbu();
}

/* One without sub-options changes the priority of a flow that the LMA has. */
static struct mh_option *draft_flow(uint16_t id)
{
    ask_for_path(draft_attachment(), 1, 0);

    struct mh_option *flow = mh_add(&scene.request.message, MH_OPTION_FLOW);

    flow->flow = (struct mh_flow){.id = id, .priority = 10};
    return flow;
}

STORY(flow_zero)
{
    draft_flow(!wrong);
    send_pbu();
}

STORY(flow_with_status)
{
    draft_flow(1)->status = wrong ? MH_FLOW_PROHIBITED : 0;
    send_pbu();
}

static void summarise(struct bytes ids)
{
    mh_add(&scene.request.message, MH_OPTION_FLOW_SUMMARY)->bytes = ids;
}

STORY(summary_size)
{
    draft_flow(1);
    summarise((struct bytes){(uint8_t[]){0, 2, 0, 3}, wrong ? detail : 4});
    send_pbu();
}

STORY(summary_repeats)
{
    draft_flow(1);
    summarise((struct bytes){(uint8_t[]){0, 2, 0, 3}, 4});
    summarise((struct bytes){(uint8_t[]){0, wrong ? 3 : 4}, 2});
    send_pbu();
}

const struct example multipath_examples[] = {
    FINDING("rfc8278/4.1/length", option_size, 0),
    FINDING("rfc8278/4.1/reserved-zero", option_reserved, 3),
    FINDING("rfc8278/4.1/reserved-zero", option_reserved, 5),
    FINDING("rfc8278/4.2/reserved-zero", identifier_reserved, 0),
    FINDING("rfc8278/4.2/subtype", identifier_subtype, 2),
    FINDING("rfc8278/4.2/subtype", identifier_subtype, 9),
    FINDING("rfc8278/4.1/binding-id", reserved_binding_id, 0),
    FINDING("rfc8278/4.1/binding-id", reserved_binding_id, 255),
    FINDING("rfc8278/4.1/not-both-flags", both_flags, 0),
    FINDING("rfc8278/4.1/no-overwrite-in-deregistration", overwriting_deregistration, 0),
    FINDING("rfc8278/4.4/mag-identifier", anonymous_mag, 0),
    FINDING("rfc8278/4.4/echo", identifier_echoed, MH_STATUS_ACCEPTED),
    FINDING("rfc8278/4.4/echo", other_binding_echoed, MH_STATUS_ACCEPTED),
    FINDING("rfc8278/4.4/echo-in-refusal", identifier_echoed, MH_STATUS_MULTIPATH_UNSUPPORTED),
    FINDING("rfc8278/4.4/echo-in-refusal", option_not_echoed, 0),
    FINDING("rfc6089/4.2/flow-id-not-zero", flow_zero, 0),
    FINDING("rfc6089/5.2.2.1/status-zero", flow_with_status, 0),
    FINDING("rfc6089/4.2.2/summary-format", summary_size, 0),
    FINDING("rfc6089/4.2.2/summary-format", summary_size, 3),
    FINDING("rfc6089/5.2.3/summary-without-repeats", summary_repeats, 0),
    {0},
};
