/*
 * Tells a packet that was captured twice from one that was sent twice. Equal bytes are a copy if
 * they follow at once, or if they turn up at another place than at first: on another interface, or
 * after a router.
 */
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/random.h"
#include "conformance/audit/datagram.h"

#define SAME_PLACE_WINDOW (200 * MILLISECOND)
#define OTHER_PLACE_WINDOW (60 * SECOND)

enum {
    REMEMBERED = 16384, /* messages */
    BUCKET_BITS = 15,
    REPLY_DISTANCE = 1024, /* messages after a request, among which its reply is sought */
};

struct sighting {
    uint64_t digest;
    nanoseconds time;
    uint32_t frame, accepted_frame; /* their low halves */
    unsigned interface;
    uint8_t hop_limit;
    uint16_t earlier; /* the number of the one before it in its bucket */
};

struct bucket {
    uint16_t latest;
    uint16_t marks; /* those of all its sightings, and maybe more: most searches end here */
};

/*
 * Sightings are numbered, and a bucket's chain ends at one too old, so none is ever taken out. A
 * number that has wrapped leads into another chain, where no digest can match. It is all small
 * enough for a processor's cache.
 */
struct sightings {
    uint64_t scatter; /* odd, and unknown to whoever made the capture */
    uint16_t next;
    struct bucket buckets[1 << BUCKET_BITS];
    struct sighting ring[REMEMBERED];
};

static uint64_t digest_of(const struct datagram *datagram)
{
    const struct in6_addr ends[] = {datagram->origin, datagram->target};
    uint64_t sealing = (uint64_t)datagram->esp.spi << 32 | datagram->esp.sequence;

    return XXH3_64bits_withSeed(datagram->bytes.data, datagram->bytes.size,
                                XXH3_64bits_withSeed(ends, sizeof(ends), sealing));
}

static struct sightings *sightings_of(struct copies *copies)
{
    if (!copies->sightings) {
        copies->sightings = memory_new(sizeof(*copies->sightings));
        copies->sightings->scatter = random_entropy() | 1;
    }
    return copies->sightings;
}

static struct bucket *bucket_of(struct sightings *all, uint64_t digest)
{
    return &all->buckets[digest * all->scatter >> (64 - BUCKET_BITS)];
}

static uint16_t mark_of(uint64_t digest)
{
    return (uint16_t)(1U << digest % 16);
}

/* 1 for the latest, and 0 for one that is forgotten. */
static unsigned age_of(const struct sightings *all, uint16_t number)
{
    uint16_t age = (uint16_t)(all->next - number);

    return age <= REMEMBERED ? age : 0;
}

static struct sighting *find(struct sightings *all, uint64_t digest)
{
    const struct bucket *bucket = bucket_of(all, digest);
    uint16_t number = bucket->latest;

    if (!(bucket->marks & mark_of(digest)))
        return NULL;
    for (unsigned age = 0; age_of(all, number) > age;) {
        struct sighting *sighting = &all->ring[number % REMEMBERED];

        if (sighting->digest == digest)
            return sighting;
        age = age_of(all, number);
        number = sighting->earlier;
    }
    return NULL;
}

static struct sighting *remember(struct sightings *all, uint64_t digest)
{
    struct sighting *sighting = &all->ring[all->next % REMEMBERED];
    struct bucket *bucket = bucket_of(all, digest);

    sighting->digest = digest;
    sighting->earlier = bucket->latest;
    bucket->marks = (age_of(all, bucket->latest) ? bucket->marks : 0) | mark_of(digest);
    bucket->latest = all->next++;
    return sighting;
}

uint64_t copies_expect(struct copies *copies, const struct datagram *datagram)
{
    uint64_t digest = digest_of(datagram);

    __builtin_prefetch(bucket_of(sightings_of(copies), digest));
    return digest;
}

bool copies_find(const struct copies *copies, const struct audit_packet *packet,
                 const struct datagram *datagram, uint64_t digest, struct repeat *repeat)
{
    const struct sighting *sighting = find(copies->sightings, digest);

    if (!sighting)
        return false;
    repeat->frame = packet->frame - (uint32_t)((uint32_t)packet->frame - sighting->frame);
    repeat->delay = llabs(packet->time - sighting->time);
    repeat->elsewhere =
        sighting->interface != packet->interface || sighting->hop_limit != datagram->hop_limit;
    repeat->is_copy = repeat->delay <= (repeat->elsewhere ? OTHER_PLACE_WINDOW : SAME_PLACE_WINDOW);
    repeat->position = (size_t)(sighting - copies->sightings->ring);
    return true;
}

/* It comes first in its bucket, and so hides any earlier sighting of the same bytes. */
void copies_add(struct copies *copies, const struct audit_packet *packet,
                const struct datagram *datagram, uint64_t digest)
{
    struct sighting *sighting = remember(copies->sightings, digest);

    sighting->time = packet->time;
    sighting->frame = (uint32_t)packet->frame;
    sighting->accepted_frame = 0;
    sighting->interface = packet->interface;
    sighting->hop_limit = datagram->hop_limit;
}

void copies_mark_acceptance(struct copies *copies, uint64_t request_frame)
{
    struct sightings *all = copies->sightings;

    all->ring[(uint16_t)(all->next - 1) % REMEMBERED].accepted_frame = (uint32_t)request_frame;
}

bool copies_was_accepted(const struct copies *copies, const struct repeat *repeat)
{
    const struct sighting *ring = copies->sightings->ring;

    for (size_t i = 1; i <= REPLY_DISTANCE; i++)
        if (ring[(repeat->position + i) % REMEMBERED].accepted_frame == (uint32_t)repeat->frame)
            return true;
    return false;
}

bool copies_seen(struct copies *copies, const struct audit_packet *packet,
                 const struct datagram *datagram)
{
    uint64_t digest = copies_expect(copies, datagram);
    struct repeat repeat;

    if (copies_find(copies, packet, datagram, digest, &repeat) && repeat.is_copy)
        return true;
    copies_add(copies, packet, datagram, digest);
    return false;
}

void copies_free(struct copies *copies)
{
    free(copies->sightings);
}
