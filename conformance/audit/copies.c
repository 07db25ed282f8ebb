/*
 * Tells a packet that was captured twice from one that was sent twice. Equal bytes are a copy if
 * they follow at once, or if they turn up at another place than at first: on another interface, or
 * after a router.
 */
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "conformance/audit/datagram.h"

#define SAME_PLACE_WINDOW (200 * MILLISECOND)
#define OTHER_PLACE_WINDOW (60 * SECOND)

enum {
    REMEMBERED = 16384, /* messages */
};

struct sighting {
    struct table_link link;
    uint64_t digest;
    nanoseconds time;
    uint64_t place;
};

static uint64_t digest_of(const struct datagram *datagram)
{
    const struct in6_addr ends[] = {datagram->origin, datagram->target};
    uint64_t sealing = (uint64_t)datagram->esp.spi << 32 | datagram->esp.sequence;

    return XXH3_64bits_withSeed(datagram->bytes.data, datagram->bytes.size,
                                XXH3_64bits_withSeed(ends, sizeof(ends), sealing));
}

static struct sighting *remember(struct copies *copies, uint64_t digest)
{
    if (!copies->ring)
        copies->ring = memory_new(REMEMBERED * sizeof(*copies->ring));

    struct sighting *sighting = &copies->ring[copies->next++ % REMEMBERED];

    if (copies->next > REMEMBERED)
        table_remove(&copies->table, &sighting->link);
    sighting->digest = digest;
    table_insert(&copies->table, &sighting->link, &sighting->digest, sizeof(digest));
    return sighting;
}

bool copies_seen(struct copies *copies, const struct audit_packet *packet,
                 const struct datagram *datagram)
{
    uint64_t digest = digest_of(datagram);
    uint64_t place = (uint64_t)packet->interface << 8 | datagram->hop_limit;
    struct sighting *sighting =
        TABLE_FIND(&copies->table, &digest, sizeof(digest), struct sighting, link);

    if (!sighting)
        sighting = remember(copies, digest);
    else if (llabs(packet->time - sighting->time) <=
             (place == sighting->place ? SAME_PLACE_WINDOW : OTHER_PLACE_WINDOW))
        return true;
    sighting->time = packet->time;
    sighting->place = place;
    return false;
}

void copies_free(struct copies *copies)
{
    table_free(&copies->table);
    free(copies->ring);
}
