/* Faults about IPv4 home addresses, each beside an exchange that the other rules must leave alone.
 */
#include "conformance/audit/tests/examples.h"

enum {
    SUBNET_LENGTH = 24
};

static struct prefix ipv4(const char *address, uint8_t length)
{
    struct prefix prefix = {.length = length};

    assert_true(address_parse(address, &prefix.address));
    return prefix;
}

static struct mh_message *asking_for(struct prefix address, struct mh_message *pbu)
{
    mh_add(pbu, MH_OPTION_IPV4_REQUEST)->prefix = address;
    return pbu;
}

static struct prefix home_address(void)
{
    return ipv4("198.51.100.7", SUBNET_LENGTH);
}

static struct mh_message *draft_dual(void)
{
    return asking_for(ipv4("0.0.0.0", 0), draft_attachment());
}

static struct mh_message *without_prefix(struct mh_message *message)
{
    mh_remove(message, MH_OPTION_HOME_PREFIX);
    return message;
}

static struct mh_message *draft_ipv4_reply(uint8_t status)
{
    struct mh_message *reply = draft_pba(status);
    struct mh_option *given = mh_add(reply, MH_OPTION_IPV4_REPLY);

    given->prefix = mh_find(&scene.request.message, MH_OPTION_IPV4_REQUEST)->prefix;
    given->status = MH_IPV4_PROHIBITED;
    if (mh_status_accepts(status)) {
        given->prefix = home_address();
        given->status = MH_IPV4_SUCCESS;
        mh_add(reply, MH_OPTION_IPV4_ROUTER)->address = ipv4("198.51.100.1", 0).address;
        mh_add(reply, MH_OPTION_DHCP_MODE)->flags = MH_DHCP_SERVER;
    }
    mh_remove(reply, MH_OPTION_IPV4_REQUEST);
    return mh_find(&scene.request.message, MH_OPTION_HOME_PREFIX) ? reply : without_prefix(reply);
}

static void answer_ipv4(uint8_t status)
{
    draft_ipv4_reply(status);
    send_pba();
}

/* Drafts the message that has such an option, which send_carrier then sends. */
static struct mh_option *draft_option(uint8_t type)
{
    struct mh_message *pbu = draft_dual();

    return mh_obtain(type == MH_OPTION_IPV4_REQUEST ? pbu : draft_ipv4_reply(0), type);
}

static void send_carrier(uint8_t type)
{
    if (type == MH_OPTION_IPV4_REQUEST)
        send_pbu();
    else
        send_pba();
}

static void send_raw(uint8_t type, struct bytes data)
{
    struct mh_option *option = draft_option(type);

    option->raw = true;
    option->bytes = data;
    send_carrier(type);
}

static size_t size_of(uint8_t type)
{
    return type == MH_OPTION_DHCP_MODE ? 2 : 6;
}

STORY(length)
{
    static const uint8_t data[] = {0, 0, 198, 51, 100, 7, 0};

    send_raw(detail, (struct bytes){data, size_of(detail) + wrong});
}

STORY(prefix_length)
{
    uint8_t data[] = {0, 0, 198, 51, 100, 7};

    data[detail == MH_OPTION_IPV4_REPLY] = (uint8_t)((32 + wrong) << 2);
    send_raw(detail, (struct bytes){data, sizeof(data)});
}

STORY(reserved)
{
    const uint8_t data[] = {0, wrong ? 2 : 0, 198, 51, 100, 7};

    send_raw(detail, (struct bytes){data, size_of(detail)});
}

STORY(alignment)
{
    struct mh_option *option = draft_option(detail);

    option->misalignment = wrong ? 2 : 4;
    send_carrier(detail);
}

STORY(two_requests)
{
    struct mh_message *pbu = asking_for(home_address(), draft_pbu(&mag1, detail, &prefix_a));

    if (wrong)
        asking_for(home_address(), pbu);
    send_pbu();
}

STORY(two_requests_accepted)
{
    asking_for(home_address(), draft_dual());
    answer_ipv4(wrong ? MH_STATUS_ACCEPTED : MH_STATUS_MULTIPLE_IPV4_UNSUPPORTED);
}

/* The legal neighbour is an LMA that knows only RFC 5213. */
STORY(prefix_missed)
{
    without_prefix(draft_dual());
    if (wrong)
        answer_ipv4(MH_STATUS_MISSING_PREFIX);
    else
        answer(MH_STATUS_MISSING_PREFIX);
}

STORY(unasked_prefix)
{
    without_prefix(draft_dual());

    struct mh_option *prefix = mh_add(draft_ipv4_reply(0), MH_OPTION_HOME_PREFIX);

    prefix->prefix = prefix_b;
    prefix->flags = wrong ? 0 : MH_PREFIX_OFF_LINK;
    send_pba();
}

STORY(no_reply_option)
{
    draft_dual();
    answer(wrong ? MH_STATUS_IPV4_NOT_AUTHORIZED : MH_STATUS_ACCEPTED);
}

STORY(refused_address)
{
    asking_for(home_address(), draft_attachment());
    mh_obtain(draft_ipv4_reply(MH_STATUS_PROHIBITED), MH_OPTION_IPV4_REPLY)->prefix.length += wrong;
    send_pba();
}

STORY(option_status)
{
    asking_for(home_address(), draft_attachment());
    mh_obtain(draft_ipv4_reply(MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED), MH_OPTION_IPV4_REPLY)
        ->status = wrong ? detail : MH_IPV4_PROHIBITED;
    send_pba();
}

STORY(nothing_assigned)
{
    struct mh_option *given = draft_option(MH_OPTION_IPV4_REPLY);

    given->prefix = ipv4("0.0.0.0", 0);
    given->status = wrong ? MH_IPV4_SUCCESS : MH_IPV4_NO_DYNAMIC;
    send_pba();
}

STORY(router_in_refusal)
{
    draft_dual();
    mh_obtain(draft_ipv4_reply(wrong ? MH_STATUS_PROHIBITED : 0), MH_OPTION_IPV4_ROUTER);
    send_pba();
}

/* A session that loses and regains each family in turn. */
STORY(no_router)
{
    draft_dual();
    answer_ipv4(MH_STATUS_ACCEPTED);
    without_prefix(asking_for(home_address(), draft_deregistration(&mag1)));
    answer_ipv4(MH_STATUS_ACCEPTED);
    draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
    answer(MH_STATUS_ACCEPTED);
    asking_for(ipv4("0.0.0.0", 0), draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a));
    answer_ipv4(MH_STATUS_ACCEPTED);
    draft_deregistration(&mag1);
    answer(MH_STATUS_ACCEPTED);
    without_prefix(
        asking_for(home_address(), draft_pbu(&mag2, MH_HANDOFF_SAME_INTERFACE, &any_prefix)));
    answer_ipv4(MH_STATUS_ACCEPTED);
    asking_for(home_address(), draft_pbu(&mag2, MH_HANDOFF_UNCHANGED, &any_prefix));
    mh_obtain(draft_ipv4_reply(MH_STATUS_ACCEPTED), MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
    if (wrong)
        mh_remove(&scene.reply.message, MH_OPTION_IPV4_ROUTER);
    assert_int_equal(scene.findings, 0);
    send_pba();
}

const struct example ipv4_examples[] = {
    FINDING("rfc5844/3.3.1/length", length, MH_OPTION_IPV4_REQUEST),
    FINDING("rfc5844/3.3.2/length", length, MH_OPTION_IPV4_REPLY),
    FINDING("rfc5844/3.3.3/length", length, MH_OPTION_IPV4_ROUTER),
    FINDING("rfc5844/3.3.4/length", length, MH_OPTION_DHCP_MODE),
    FINDING("rfc5844/3.3.1/length", prefix_length, MH_OPTION_IPV4_REQUEST),
    FINDING("rfc5844/3.3.2/length", prefix_length, MH_OPTION_IPV4_REPLY),
    FINDING("rfc5844/3.3.1/reserved-zero", reserved, MH_OPTION_IPV4_REQUEST),
    FINDING("rfc5844/3.3.2/reserved-zero", reserved, MH_OPTION_IPV4_REPLY),
    FINDING("rfc5844/3.3.3/reserved-zero", reserved, MH_OPTION_IPV4_ROUTER),
    FINDING("rfc5844/3.3.4/reserved-zero", reserved, MH_OPTION_DHCP_MODE),
    FINDING("rfc5844/3.3.1/alignment", alignment, MH_OPTION_IPV4_REQUEST),
    FINDING("rfc5844/3.3.2/alignment", alignment, MH_OPTION_IPV4_REPLY),
    FINDING("rfc5844/3.3.3/alignment", alignment, MH_OPTION_IPV4_ROUTER),
    FINDING("rfc5844/3.2.3.1/request", two_requests, MH_HANDOFF_NEW_INTERFACE),
    FINDING("rfc5844/3.2.3.3/name-address", two_requests, MH_HANDOFF_UNCHANGED),
    FINDING("rfc5844/3.1.2.1/several-requests", two_requests_accepted, 0),
    FINDING("rfc5844/3.1.2.1/ipv4-only", prefix_missed, 0),
    FINDING("rfc5844/3.1.2.6/no-unasked-prefix", unasked_prefix, 0),
    FINDING("rfc5844/3.1.2.6/reply-option", no_reply_option, 0),
    FINDING("rfc5844/3.1.2.6/refused-address", refused_address, 0),
    FINDING("rfc5844/3.1.2.6/refused-address", option_status, MH_IPV4_SUCCESS),
    FINDING("rfc5844/3.1.2.2/unauthorized-address", option_status, MH_IPV4_UNSPECIFIED),
    FINDING("rfc5844/3.1.2.6/assigned-address", nothing_assigned, 0),
    FINDING("rfc5844/3.1.2.6/no-router-in-refusal", router_in_refusal, 0),
    FINDING("rfc5844/3.1.2.6/router", no_router, 0),
    {0},
};
