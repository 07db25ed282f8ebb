#include "daemons/mag/sightings.h"

#include <stdlib.h>

#include "base/memory.h"

enum {
    MAX_SIGHTINGS = 4096, /* as many packets as the device for refused ones can queue */
    MAX_HEADERS = 120,    /* of IP and TCP, which each segment of a large frame repeats */
};

/* The kernel refuses a packet just after it is heard, so an older sighting is of a routed one. */
#define SIGHTING_TIME SECOND

struct sighting {
    struct list_link link;
    nanoseconds time;
    unsigned interface;
    struct packet_key key;
    size_t size; /* what has not been claimed yet */
};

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
                    struct bytes start, size_t size)
{
    struct sighting sighting = {.time = now, .interface = interface, .size = size};

    if (!packet_classify(&sightings->fragments, start, &sighting.key))
        return;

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

/* The kernel cuts a frame with segmentation offload into several packets before it refuses them. */
unsigned sightings_claim(struct sightings *sightings, nanoseconds now, struct bytes packet)
{
    struct packet_key key;

    forget_old(sightings, now);
    if (!sightings->list.count || !packet_classify(&sightings->fragments, packet, &key))
        return 0;
    LIST_EACH(struct sighting, sighting, &sightings->list, link) {
        unsigned interface = sighting->interface;

        if (packet.size > sighting->size || !same_flow(&sighting->key, &key))
            continue;
        if (packet.size == sighting->size || packet.size <= MAX_HEADERS)
            forget(sightings, sighting);
        else
            sighting->size -= packet.size - MAX_HEADERS;
        return interface;
    }
    return 0;
}

void sightings_free(struct sightings *sightings)
{
    LIST_EACH(struct sighting, sighting, &sightings->list, link)
        forget(sightings, sighting);
}
