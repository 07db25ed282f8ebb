#include "daemons/mag/sightings.h"

#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <stdlib.h>

#include "base/memory.h"
#include "wire/ipv6.h"

enum {
    MAX_SIGHTINGS = 4096, /* as many packets as the device for refused ones can queue */
    MAX_HEADERS = 120,    /* of IP and TCP, which each segment of a large frame repeats */
    COMPARED = 256,       /* bytes at the start of a packet */
};

/* The kernel refuses a packet just after it is heard, so an older sighting is of a routed one. */
#define SIGHTING_TIME SECOND

struct sighting {
    struct list_link link;
    nanoseconds time;
    unsigned interface;
    struct packet_key key;
    size_t size; /* what has not been claimed yet */
    uint8_t start[COMPARED];
    /* The kernel cuts a frame with segmentation offload into packets before it refuses them. */
    bool may_be_cut;
};

/* Copies the start of a packet without what forwarding changes: the hop limit and the checksums. */
static void copy_start(uint8_t start[COMPARED], struct bytes packet, const struct packet_key *key)
{
    bool ipv4 = address_is_ipv4(&key->source);
    size_t transport = ipv4 ? 4U * (packet.data[0] & 0xf) : IPV6_HEADER_SIZE;

    memset(start, 0, COMPARED);
    memcpy(start, packet.data, packet.size < COMPARED ? packet.size : COMPARED);
    start[ipv4 ? offsetof(struct ip, ip_ttl) : IPV6_HOP_LIMIT_OFFSET] = 0;
    if (ipv4)
        memset(start + offsetof(struct ip, ip_sum), 0, 2);
    if (key->protocol == IPPROTO_TCP)
        memset(start + transport + offsetof(struct tcphdr, th_sum), 0, 2);
    else if (key->protocol == IPPROTO_UDP)
        memset(start + transport + offsetof(struct udphdr, uh_sum), 0, 2);
}

static void forget(struct sightings *sightings, struct sighting *sighting)
{
    list_remove(&sightings->list, &sighting->link);
    free(sighting);
}

static void forget_old(struct sightings *sightings, nanoseconds now)
{
    LIST_EACH(struct sighting, sighting, &sightings->list, link) {
        if (sighting->time + SIGHTING_TIME > now && sightings->list.count <= MAX_SIGHTINGS)
            return;
        forget(sightings, sighting);
    }
}

void sightings_note(struct sightings *sightings, nanoseconds now, unsigned interface,
                    struct bytes start, size_t size, size_t mtu)
{
    struct sighting sighting = {
        .time = now, .interface = interface, .size = size, .may_be_cut = size > mtu};

    if (!packet_classify(&sightings->fragments, start, &sighting.key))
        return;
    copy_start(sighting.start, (struct bytes){start.data, start.size < size ? start.size : size},
               &sighting.key);

    struct sighting *kept = memory_copy(&sighting, sizeof(sighting));

    list_append(&sightings->list, &kept->link);
    forget_old(sightings, now);
}

static bool same_flow(const struct packet_key *a, const struct packet_key *b)
{
    return address_equal(&a->source, &b->source) &&
           address_equal(&a->destination, &b->destination) && a->protocol == b->protocol &&
           a->source_port == b->source_port && a->destination_port == b->destination_port &&
           a->flow_label == b->flow_label && a->spi == b->spi;
}

unsigned sightings_claim(struct sightings *sightings, nanoseconds now, struct bytes packet)
{
    struct packet_key key;
    uint8_t start[COMPARED];

    forget_old(sightings, now);
    if (!sightings->list.count || !packet_classify(&sightings->fragments, packet, &key))
        return 0;
    copy_start(start, packet, &key);
    LIST_EACH(struct sighting, sighting, &sightings->list, link) {
        unsigned interface = sighting->interface;

        if (packet.size > sighting->size || !same_flow(&sighting->key, &key))
            continue;
        if (memcmp(start, sighting->start, COMPARED) == 0) {
            forget(sightings, sighting);
            return interface;
        }
        if (sighting->may_be_cut) {
            sighting->size -= packet.size > MAX_HEADERS ? packet.size - MAX_HEADERS : 1;
            return interface;
        }
    }
    return 0;
}

void sightings_free(struct sightings *sightings)
{
    LIST_EACH(struct sighting, sighting, &sightings->list, link)
        forget(sightings, sighting);
}
