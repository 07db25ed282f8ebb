/* The runner as an LMA that delegates, and as the network behind a mobile router. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/lma/ipv4.h"

static uint8_t refusal;
static unsigned refusals;
static const struct packet *first_request;

struct prefix assigned_network(bool ipv4)
{
    if (ipv4)
        return (struct prefix){{.s6_addr = {[10] = 0xff, 0xff, 198, 51, 100, 128}},
                               IPV4_MAPPED_BITS + 28};
    return (struct prefix){{.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0x71, 0x48, 1}}, 56};
}

static bool is_refused(const struct packet *pbu)
{
    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_DELEGATED_PREFIX)
        if (refusal == MH_STATUS_DELEGATION_NOT_AUTHORIZED ||
            (refusal && !address_is_unspecified(&each->prefix.address)))
            return true;
    return false;
}

/* RFC 7148 5.2.2. A refusal repeats what was asked for. */
static void answer_delegation(struct packet *pba)
{
    const struct packet *pbu = main_mobile()->last_pbu;
    bool refused = is_refused(pbu);

    if (!first_request && count_options(pbu, MH_OPTION_DELEGATED_PREFIX))
        first_request = pbu;
    if (refused)
        mobile_refuse(pba, refusal);
    refusals += refused;
    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix asked = delegated_prefix(each);
        bool assigned = !refused && address_is_unspecified(&asked.address);

        delegating(assigned ? assigned_network(prefix_is_ipv4(&asked)) : asked, pba);
    }
}

struct mobile *mobile_router(uint8_t status)
{
    refusal = status;
    main_mobile()->lma.amend = answer_delegation;
    return main_mobile();
}

unsigned mobile_router_refusals(void)
{
    return refusals;
}

const struct packet *expect_delegation_request(void)
{
    expect_that(main_mobile()->last_pbu, first_request != NULL,
                "a PBU that asks for a delegated prefix", "none");
    return first_request;
}

const struct mobile *networks_behind_router(const struct prefix *networks, size_t count)
{
    struct mobile *view = memory_copy(main_mobile(), sizeof(*view));

    view->prefix_count = 0;
    for (size_t i = 0; i < count && view->prefix_count + 2 <= MOBILE_MAX_PREFIXES; i++) {
        struct prefix last = networks[i];

        if (prefix_is_ipv4(&last))
            continue;
        for (; last.length < 64; last.length++)
            last.address.s6_addr[last.length / 8] |= (uint8_t)(0x80 >> last.length % 8);
        view->prefixes[view->prefix_count++] = networks[i];
        view->prefixes[view->prefix_count++] = last;
    }
    if (!view->prefix_count)
        unsupported("the router has no delegated IPv6 prefix");
    return view;
}

static const struct in6_addr *correspondent_of(struct prefix network)
{
    return prefix_is_ipv4(&network) ? &device()->ipv4_correspondent : &device()->correspondent;
}

struct packet *network_uplink(struct prefix network)
{
    struct in6_addr host = host_in(network);

    return mobile_packet(main_mobile(), PACKET_DATA, &host, correspondent_of(network));
}

struct packet *network_downlink(struct prefix network)
{
    struct packet *datagram = mobile_downlink(main_mobile());

    datagram->ip.source = *correspondent_of(network);
    datagram->ip.destination = host_in(network);
    return datagram;
}
