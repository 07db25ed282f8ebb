/* Faults of heartbeats, delegated prefixes, selected services and vendors' options. */
#include "conformance/audit/tests/examples.h"

static struct mh_message *draft_heartbeat(uint16_t flags)
{
    struct mh_message *heartbeat = &scene.request.message;

    scene_wait(SECOND);
    scene.request = (struct draft){.source = mag1, .destination = lma};
    heartbeat->type = MH_HEARTBEAT;
    heartbeat->flags = flags;
    heartbeat->heartbeat_sequence = 0x10001;
    if (flags & MH_HEARTBEAT_RESPONSE)
        mh_add(heartbeat, MH_OPTION_RESTART_COUNTER)->counter = 1;
    return heartbeat;
}

STORY(request_with_flag)
{
    draft_heartbeat(wrong ? detail : 0);
    send_pbu();
}

STORY(counter_elsewhere)
{
    struct mh_message *message = detail == MH_HEARTBEAT ? draft_heartbeat(0) : draft_attachment();

    if (wrong)
        mh_add(message, MH_OPTION_RESTART_COUNTER);
    send_pbu();
}

/* Also shows that the response is paired, by all 32 bits of its number. */
STORY(response_without_counter)
{
    draft_heartbeat(0);
    send_pbu();

    uint64_t request_frame = scene.packet.frame;

    draft_heartbeat(0)->heartbeat_sequence &= UINT16_MAX;
    send_pbu();
    draft_heartbeat(MH_HEARTBEAT_RESPONSE)->option_count = !wrong;
    scene.request.source = lma;
    scene.request.destination = mag1;
    send_pbu();
    assert_int_equal(scene.request_frame, request_frame);
}

STORY(misplaced_counter)
{
    draft_heartbeat(MH_HEARTBEAT_RESPONSE)->options[0].misalignment = wrong;
    send_pbu();
}

static struct mh_option *add_raw(struct mh_message *message, uint8_t type, struct bytes data)
{
    struct mh_option *option = mh_add(message, type);

    option->raw = true;
    option->bytes = data;
    return option;
}

STORY(short_vendor_option)
{
    static const uint8_t data[] = {0, 0, 0x7e, 0xd9, 1};

    add_raw(draft_attachment(), MH_OPTION_VENDOR, (struct bytes){data, sizeof(data) - wrong});
    send_pbu();
}

STORY(misplaced_option)
{
    mh_add(draft_attachment(), detail)->misalignment = wrong;
    send_pbu();
}

/* `detail` is the byte with the V flag. */
STORY(ipv4_prefix_with_flags)
{
    const uint8_t data[] = {wrong ? detail : MH_DELEGATED_IPV4, 28, 198, 51, 100, 128};

    add_raw(draft_attachment(), MH_OPTION_DELEGATED_PREFIX, (struct bytes){data, sizeof(data)});
    send_pbu();
}

static void add_prefix(struct mh_message *message, struct prefix prefix)
{
    mh_add(message, MH_OPTION_DELEGATED_PREFIX)->prefix = prefix;
}

STORY(two_zero_prefixes)
{
    struct mh_message *pbu = draft_attachment();

    mh_add(pbu, MH_OPTION_DELEGATED_PREFIX)->flags = detail;
    mh_add(pbu, MH_OPTION_DELEGATED_PREFIX)->flags = wrong ? detail : detail ^ MH_DELEGATED_IPV4;
    send_pbu();
}

STORY(prefix_named_twice)
{
    struct mh_message *pbu = draft_attachment();

    add_prefix(pbu, prefix_b);
    add_prefix(pbu, wrong ? prefix_b : prefix_a);
    send_pbu();
}

static struct mh_message *draft_delegation(bool asked)
{
    struct mh_message *pbu = draft_attachment();

    if (asked)
        add_prefix(pbu, any_prefix);

    struct mh_message *pba = draft_pba(MH_STATUS_ACCEPTED);

    mh_obtain(pba, MH_OPTION_DELEGATED_PREFIX)->prefix = prefix_b;
    return pba;
}

STORY(prefix_unasked)
{
    draft_delegation(!wrong);
    send_pba();
}

STORY(prefix_given_twice)
{
    struct mh_message *pba = draft_delegation(true);

    if (wrong)
        add_prefix(pba, prefix_b);
    send_pba();
}

STORY(empty_service)
{
    add_raw(draft_attachment(), MH_OPTION_SERVICE, bytes_of_string(wrong ? "" : "a"));
    send_pbu();
}

STORY(service_after)
{
    struct mh_message *pbu = draft_attachment();

    if (wrong)
        add_raw(pbu, detail, bytes_of_string("earlier"));
    add_raw(pbu, MH_OPTION_SERVICE, bytes_of_string("ims"));
    send_pbu();
}

STORY(service_before_identifier)
{
    struct mh_message *pbu = draft_attachment();

    add_raw(pbu, MH_OPTION_SERVICE, bytes_of_string("ims"));
    if (wrong) {
        mh_remove(pbu, MH_OPTION_NODE_IDENTIFIER);
        mh_add_nai(pbu, bytes_of_string(scene.node));
    }
    send_pbu();
}

#define OPERATOR_A "\3\2\2a"

STORY(faulty_access_network)
{
    static const char *const faults[] = {"", "\2\3abc", OPERATOR_A OPERATOR_A};

    add_raw(draft_attachment(), MH_OPTION_ACCESS_NETWORK,
            bytes_of_string(wrong ? faults[detail] : OPERATOR_A));
    send_pbu();
}

STORY(second_access_network)
{
    struct mh_message *pbu = draft_attachment();

    for (int i = 0; i <= wrong; i++)
        add_raw(pbu, MH_OPTION_ACCESS_NETWORK, bytes_of_string(OPERATOR_A));
    send_pbu();
}

/* The LMA may leave out a sub-option, here the location. */
STORY(altered_access_network)
{
    add_raw(draft_attachment(), MH_OPTION_ACCESS_NETWORK,
            bytes_of_string("\2\6\1\1\1\1\1\1" OPERATOR_A));

    struct mh_message *pba = draft_pba(0);

    mh_remove(pba, MH_OPTION_ACCESS_NETWORK);
    add_raw(pba, MH_OPTION_ACCESS_NETWORK, bytes_of_string(wrong ? "\3\2\2b" : OPERATOR_A));
    send_pba();
}

const struct example session_examples[] = {
    FINDING("rfc5847/3.3/reserved-zero", request_with_flag, 4),
    FINDING("rfc5847/3.3/unsolicited-flag", request_with_flag, MH_HEARTBEAT_UNSOLICITED),
    FINDING("rfc5847/3.4/only-in-response", counter_elsewhere, MH_HEARTBEAT),
    FINDING("rfc5847/3.4/only-in-response", counter_elsewhere, MH_BINDING_UPDATE),
    FINDING("rfc5847/3.2/counter-in-response", response_without_counter, 0),
    FINDING("rfc5847/3.4/option-format", misplaced_counter, 0),
    FINDING("rfc5094/3/option-format", short_vendor_option, 0),
    FINDING("rfc5094/3/option-format", misplaced_option, MH_OPTION_VENDOR),
    FINDING("rfc7148/4.1/option-format", misplaced_option, MH_OPTION_DELEGATED_PREFIX),
    FINDING("rfc7148/4.1/option-format", ipv4_prefix_with_flags, 0),
    FINDING("rfc7148/4.1/reserved-zero", ipv4_prefix_with_flags, MH_DELEGATED_IPV4 | 1),
    FINDING("rfc7148/5.1.2/one-zero-ipv6", two_zero_prefixes, 0),
    FINDING("rfc7148/5.1.2/one-zero-ipv4", two_zero_prefixes, MH_DELEGATED_IPV4),
    FINDING("rfc7148/5.1.2/one-option-each", prefix_named_twice, 0),
    FINDING("rfc7148/5.2.2/no-option-unasked", prefix_unasked, 0),
    FINDING("rfc7148/5.2.2/one-option-each", prefix_given_twice, 0),
    FINDING("rfc5149/3/not-empty", empty_service, 0),
    FINDING("rfc5149/3/at-most-one", service_after, MH_OPTION_SERVICE),
    FINDING("rfc5149/3/before-authentication", service_after, MH_OPTION_AUTHENTICATION),
    FINDING("rfc5149/4.1/after-identifier", service_before_identifier, 0),
    FINDING("rfc6757/3/well-formed", faulty_access_network, 0),
    FINDING("rfc6757/3/well-formed", faulty_access_network, 1),
    FINDING("rfc6757/3/well-formed", faulty_access_network, 2),
    FINDING("rfc6757/3/well-formed", second_access_network, 0),
    FINDING("rfc6757/4.2/unaltered", altered_access_network, 0),
    {0},
};
