/* DHCP for both families and prefix delegation, from nodes and from servers. */
#include "ci/fuzz/domain.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/link.h"
#include "daemons/mag/ext/delegation/delegation.h"
#include "wire/dhcp.h"
#include "wire/dhcp4.h"

/* Last, because its global `node` would be shadowed in the headers above. */
#include "ci/fuzz/node.h"

/* In a step's choice. */
enum {
    KIND = 0x03,
    FRAME4 = 0,
    SERVER4 = 1,
    CLIENT6 = 2,
    SERVER6 = 3,
    LINK_SHIFT = 2,
    LINK_COUNT = 4,
};

enum {
    MAX_MESSAGE6 = 4096,
    DHCP4_FIXED_SIZE = 236,
    DHCP4_COOKIE = 0x63825363,
};

static bool started;

static struct mag *started_mag(void)
{
    if (!started)
        domain_start();
    started = true;
    return &domain.mags[0].core;
}

static bool examine4(struct bytes bytes)
{
    uint8_t buffer[2 * DHCP4_MAX_MESSAGE];
    struct writer writer = WRITER_ON(buffer);
    struct dhcp4_message message, again;

    if (!dhcp4_read(bytes, &message))
        return false;
    fuzz_require_within(dhcp4_find(dhcp4_find(message.options, DHCP4_AGENT), DHCP4_AGENT_CIRCUIT),
                        bytes);
    dhcp4_write_relayed(&writer, &message, &message.relay);
    if (dhcp4_write_end(&writer).size > DHCP4_MAX_MESSAGE)
        return true; /* it had no End option, nor room for one */
    fuzz_require(dhcp4_read(written(&writer), &again) && again.type == message.type);
    fuzz_require(!dhcp4_find(again.options, DHCP4_AGENT).size);
    return true;
}

static bool examine6(struct bytes bytes)
{
    uint8_t buffer[2 * MAX_MESSAGE6];
    struct dhcp_message message, answer;

    if (bytes.size > MAX_MESSAGE6 || !dhcp_read(bytes, &message))
        return false;
    fuzz_require(message.prefix_count <= DHCP_MAX_PREFIXES);
    for (size_t i = 0; i < message.prefix_count; i++)
        fuzz_require(message.prefixes[i].prefix.length <= 128);

    struct bytes reply = dhcp_write_answer(&WRITER_ON(buffer), &message, &(struct dhcp_lease){0});

    fuzz_require(!reply.size ||
                 (dhcp_read(reply, &answer) && answer.transaction == message.transaction &&
                  bytes_equal(answer.client, message.client)));
    return true;
}

static struct mag_session *session_on(unsigned link)
{
    return mag_link_find(started_mag(), link)->session;
}

static void take_step(unsigned kind, unsigned link, struct bytes bytes)
{
    struct in6_addr destination, client = fuzz_address("fe80::1");
    struct in6_addr server = fuzz_address(DOMAIN_DHCP_SERVER);
    struct dhcp_envelope envelope;

    if (kind == FRAME4)
        node_take_frame(bytes, link % 2);
    if (kind == FRAME4 && examine4(dhcp4_in_frame(bytes, &destination)))
        mag_frame_arrived(started_mag(), link, bytes);
    if (kind == SERVER4 && examine4(bytes))
        mag_receive_dhcp_reply(started_mag(), &server, bytes);
    if (kind == CLIENT6 && dhcp_is_from_client(bytes) && examine6(bytes) && session_on(link))
        mag_delegation_receive_request(session_on(link), &client, bytes);
    if (kind == SERVER6 && dhcp_read_reply(bytes, &envelope) && examine6(envelope.message) &&
        session_on(link))
        mag_delegation_receive_reply(session_on(link), &envelope.client, envelope.message);
}

void fuzz_one(struct bytes input)
{
    static const unsigned links[LINK_COUNT] = {LINK_DUAL, LINK_RELAYED, LINK_ROUTER, LINK_VACANT};

    started = false;
    node_start();
    FUZZ_EACH_STEP(step, input) {
        take_step(step.choice & KIND, links[(step.choice >> LINK_SHIFT) % LINK_COUNT], step.bytes);
        if (started)
            domain_go_on(step.choice);
    }
    node_finish();
    if (started)
        domain_finish();
}

static void seed_step(unsigned kind, unsigned link, struct bytes bytes)
{
    fuzz_seed_step((uint8_t)(DOMAIN_PAUSE | link << LINK_SHIFT | kind), bytes);
}

static void seed_exchange4(unsigned link, uint8_t node_number, uint8_t type, const char *address)
{
    uint8_t request[DHCP4_MAX_MESSAGE] = {1, 1, 6, [28] = 2, [33] = node_number};
    uint8_t reply[DHCP4_MAX_MESSAGE], packet[DHCP4_MAX_FRAME];
    struct writer writer = {request, sizeof(request), DHCP4_FIXED_SIZE, false};
    struct writer answer = WRITER_ON(reply), ip = WRITER_ON(packet);
    struct in6_addr own = fuzz_address(address);
    struct nd_station server = {{{2, [5] = 0x77}}, fuzz_address(DOMAIN_DHCP_SERVER)};
    struct dhcp4_message message;

    write_u32(&writer, DHCP4_COOKIE);
    dhcp4_write_number(&writer, DHCP4_TYPE, type, 1);
    dhcp4_write_address(&writer, DHCP4_REQUESTED_ADDRESS, &own);
    dhcp4_write_option(&writer, DHCP4_CLIENT_IDENTIFIER, bytes_of_string("client"));
    fuzz_require(dhcp4_read(dhcp4_write_end(&writer), &message));
    ipv4_write_udp(&ip, (struct ipv4_header){.destination = fuzz_address("255.255.255.255")},
                   &(struct udp_datagram){DHCP4_CLIENT_PORT, DHCP4_SERVER_PORT, written(&writer)});
    seed_step(FRAME4, link, fuzz_frame(node_number, written(&ip)));

    dhcp4_write_reply(&answer, &message, type == DHCP4_DISCOVER ? DHCP4_OFFER : DHCP4_ACK, &own);
    dhcp4_write_address(&answer, DHCP4_SERVER, &server.address);
    dhcp4_write_option(
        &answer, DHCP4_AGENT,
        (struct bytes){(uint8_t[]){DHCP4_AGENT_CIRCUIT, 4, 0, 0, 0, node_number}, 6});
    seed_step(SERVER4, link, dhcp4_write_end(&answer));
    seed_step(FRAME4, link,
              dhcp4_write_frame(&WRITER_ON(packet), &server, &(struct link_address){{2, [5] = 1}},
                                written(&answer)));
    fuzz_seed_end();
}

/* We build only a server's messages. A client's has the same options, and a Solicit fewer. */
static void seed_exchange6(unsigned link, uint8_t type)
{
    static const uint8_t solicit[] = {DHCP_SOLICIT, 0, 0,  7, 0, 1, 0, 2, 'm', 'r', 0, 14, 0, 0, 0,
                                      25,           0, 12, 0, 0, 0, 1, 0, 0,   0,   0, 0,  0, 0, 0};
    uint8_t answer[256], relayed[512];
    struct dhcp_lease lease = {
        {{0, 0, 0x5e, 0, 0x52, 0x13}}, 3600, 1, {{fuzz_address("2001:db8:d000:700::"), 56}}};
    struct dhcp_envelope envelope = {.client = fuzz_address("fe80::1")};
    struct dhcp_message request;

    fuzz_require(dhcp_read((struct bytes){solicit, sizeof(solicit)}, &request));
    envelope.message = dhcp_write_answer(&WRITER_ON(answer), &request, &lease);

    struct bytes reply = dhcp_write_forward(&WRITER_ON(relayed), &envelope);

    relayed[0]++; /* Relay-reply */
    answer[0] = type;
    seed_step(CLIENT6, link, (struct bytes){solicit, sizeof(solicit)});
    seed_step(SERVER6, link, reply);
    seed_step(CLIENT6, link, envelope.message);
    fuzz_seed_end();
}

void fuzz_write_seeds(void)
{
    static const uint8_t types4[] = {DHCP4_DISCOVER, DHCP4_REQUEST, DHCP4_DECLINE, DHCP4_RELEASE,
                                     DHCP4_INFORM};
    static const uint8_t types6[] = {DHCP_REQUEST, DHCP_RENEW, DHCP_REBIND, DHCP_RELEASE};

    for (size_t i = 0; i < ARRAY_LENGTH(types4); i++) {
        seed_exchange4(0, LINK_DUAL, types4[i], "198.51.100.2");
        seed_exchange4(1, LINK_RELAYED, types4[i], "203.0.113.2");
        seed_exchange4(3, LINK_VACANT, types4[i], "198.51.100.3");
    }
    for (size_t i = 0; i < ARRAY_LENGTH(types6); i++) {
        seed_exchange6(1, types6[i]);
        seed_exchange6(2, types6[i]);
    }
}
