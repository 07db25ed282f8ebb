#include "conformance/peers/mag/ipv4.h"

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

void expect_ipv4_tunnel_to(const char *mag, const struct session *session)
{
    expect_data_tunnelled_to(mag, ipv4_data_for(session));
}

nanoseconds deletion_deadline(void)
{
    return clock_time_of_day() + device()->delete_delay + patience() + settle_time();
}

void expect_ipv4_stops_by(const struct session *session, nanoseconds end)
{
    expect_data_stops_by(ipv4_data_for(session), end);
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
    if (!packet->from_device && is_ipv4_data(packet))
        forge_copy_for_first_mag(packet);
}
