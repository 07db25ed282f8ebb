#include "conformance/peers/mag/ipv4.h"

enum {
    ATTEMPTS = 10
};

static const struct session *first;

struct packet *dual_stack(struct packet *pbu)
{
    return asking_for_ipv4(any_ipv4_address(), pbu);
}

struct packet *ipv4_alone(struct packet *pbu)
{
    return without(MH_OPTION_HOME_PREFIX, dual_stack(pbu));
}

struct prefix ipv4_kept_for(const char *node_name)
{
    const struct node *subject = node(node_name);

    if (address_is_zero(&subject->ipv4_address) || !subject->ipv4_prefix_length)
        unsupported("the profile gives the node \"%s\" no IPv4 address and length", node_name);
    return (struct prefix){subject->ipv4_address, (uint8_t)subject->ipv4_prefix_length};
}

struct prefix expect_ipv4_assigned(const struct packet *pba)
{
    const struct mh_option *reply = expect_option(expect_accepted(pba), MH_OPTION_IPV4_REPLY);

    expect_that(pba, mh_status_accepts(reply->status) && address_is_usable(&reply->prefix.address),
                "an IPv4 address for the node", "%s", mh_option_text(reply).string);
    return reply->prefix;
}

static const struct session *establish_without_prefix(const struct packet *pbu)
{
    struct session *session = memory_new(sizeof(*session));

    session->began = clock_time_of_day();
    session->pbu = packet_copy(pbu);
    session->pba = exchange(pbu);
    return session;
}

const struct session *establish_ipv4(const struct packet *pbu)
{
    const struct session *session =
        count_options(pbu, MH_OPTION_HOME_PREFIX) ? establish(pbu) : establish_without_prefix(pbu);

    expect_ipv4_assigned(session->pba);
    if (!first)
        first = session;
    return session;
}

const struct session *establish_ipv4_with_tunnel(const struct packet *pbu)
{
    const struct session *session = establish_ipv4(pbu);

    expect_tunnel_to("mag1", session);
    expect_ipv4_tunnel_to("mag1", session);
    witness_session(); /* here, so that its failure is one of the set-up */
    return session;
}

struct prefix ipv4_of(const struct session *session)
{
    return mh_find(&session->pba->message, MH_OPTION_IPV4_REPLY)->prefix;
}

struct packet *naming_ipv4_of(const struct session *session, struct packet *pbu)
{
    return asking_for_ipv4(ipv4_of(session), pbu);
}

void expect_same_ipv4(const struct packet *pba, const struct session *session)
{
    struct prefix given = expect_ipv4_assigned(pba), held = ipv4_of(session);

    expect_address(pba, "the IPv4 address", &given.address, &held.address);
}

void expect_other_ipv4(const struct packet *pba, const struct session *session)
{
    struct prefix given = expect_ipv4_assigned(pba), held = ipv4_of(session);

    expect_that(pba, !address_equal(&given.address, &held.address), "an IPv4 address of its own",
                "%s, which frame %u has assigned", address_text(&held.address).string,
                session->pba->frame);
}

void expect_ipv4_status(const struct packet *pba, uint8_t status)
{
    expect_number(pba, "the status in the reply option",
                  expect_option(pba, MH_OPTION_IPV4_REPLY)->status, status);
}

struct packet *ipv4_data_for(const struct session *session)
{
    struct prefix home = ipv4_of(session);

    return with_varied_size(
        packet_new(PORT_CORE, PACKET_DATA, &device()->ipv4_correspondent, &home.address));
}

struct packet *ipv4_data_from(const struct session *session)
{
    struct prefix home = ipv4_of(session);

    return packet_tunnel(with_varied_size(packet_new(PORT_CORE, PACKET_DATA, &home.address,
                                                     &device()->ipv4_correspondent)),
                         &session->pbu->ip.source, &device()->address);
}

/* A route may take effect a little after the PBA. */
void expect_ipv4_tunnel_to(const char *mag, const struct session *session)
{
    const struct packet *carried = forwarded_by_lma(ipv4_data_for(session));

    for (int attempt = 1;
         attempt < ATTEMPTS && !address_equal(&packet_outermost(carried)->destination, peer(mag));
         attempt++) {
        pass_time((patience() / 10 + settle_time()) / (ATTEMPTS - 1));
        carried = forwarded_by_lma(ipv4_data_for(session));
    }
    expect_in_tunnel_to(mag, carried);
}

nanoseconds deletion_deadline(void)
{
    return clock_time_of_day() + device()->delete_delay + patience() + settle_time();
}

static bool is_in_tunnel(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->tunnelled;
}

void expect_ipv4_stops_by(const struct session *session, nanoseconds end)
{
    for (;;) {
        const struct packet *data = transmit(ipv4_data_for(session));

        let_traffic_drain();

        const struct packet *forwarded = await(MATCH(.tag = data->tag, .test = is_in_tunnel), 0);

        if (!forwarded)
            return;
        expect_that(forwarded, data->time < end, "no more of the node's IPv4 traffic in a tunnel",
                    "%s", packet_label(forwarded).string);
        pass_time(patience() / 20);
    }
}

void assign_other_ipv4(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        option(packet, MH_OPTION_IPV4_REPLY)->prefix = foreign_ipv4_address();
}

void assign_first_ipv4(struct packet *packet)
{
    if (is_pba_from_lma(packet) && first)
        option(packet, MH_OPTION_IPV4_REPLY)->prefix = ipv4_of(first);
}

void keep_ipv4_route(struct packet *packet)
{
    if (packet->from_device || !is_ipv4_data(packet))
        return;

    struct packet *forwarded = turned_back(packet);

    forwarded->ip = packet->ip;
    shim_forge(packet_tunnel(forwarded, &device()->address, peer("mag1")));
}
