#include "daemons/lif/advertisement.h"

#include <netinet/icmp6.h>

#include "daemons/lif/radio.h"

#define INFINITE_LIFETIME UINT32_MAX

static uint32_t number_in(struct bytes field)
{
    struct reader reader = reader_on(field);

    return (uint32_t)read_number(&reader, field.size);
}

static nanoseconds end_of(const struct lif *lif, struct bytes lifetime)
{
    uint32_t seconds = number_in(lifetime);

    return seconds == INFINITE_LIFETIME ? NEVER : lif_now(lif) + seconds * SECOND;
}

/* Raises a lifetime field to reach `until`. */
static void extend(const struct lif *lif, struct lif_frame *frame, struct bytes lifetime,
                   nanoseconds until)
{
    if (until > end_of(lif, lifetime))
        lif_frame_patch(frame, lifetime,
                        until == NEVER ? INFINITE_LIFETIME
                                       : (uint64_t)((until - lif_now(lif) + SECOND - 1) / SECOND));
}

static struct lif_prefix *find_prefix(struct lif_radio *radio, const struct prefix *prefix)
{
    for (size_t i = 0; i < radio->prefix_count; i++)
        if (prefix_equal(&radio->prefixes[i].prefix, prefix))
            return &radio->prefixes[i];
    return NULL;
}

static void forget_expired_prefixes(struct lif_radio *radio)
{
    size_t kept = 0;

    for (size_t i = 0; i < radio->prefix_count; i++)
        if (lif_now(radio->lif) < radio->prefixes[i].valid_until)
            radio->prefixes[kept++] = radio->prefixes[i];
    radio->prefix_count = kept;
}

static void learn_prefix(struct lif_radio *radio, const struct lif_prefix *heard)
{
    forget_expired_prefixes(radio);

    struct lif_prefix *known = find_prefix(radio, &heard->prefix);

    if (known)
        *known = *heard;
    else if (radio->prefix_count < ND_MAX_PREFIXES)
        radio->prefixes[radio->prefix_count++] = *heard;
}

/* RFC 4861 4.6.2 */
static void merge_prefix(struct lif_radio *radio, struct lif_frame *frame, struct bytes option)
{
    struct lif *lif = radio->lif;
    struct reader reader = reader_on(option);
    uint8_t length = read_u8(&reader);

    read_u8(&reader); /* flags */

    struct bytes valid = read_bytes(&reader, 4), preferred = read_bytes(&reader, 4);

    read_u32(&reader); /* reserved */

    struct in6_addr address = read_address(&reader);
    struct lif_prefix heard = {prefix_of(&address, length), end_of(lif, valid),
                               end_of(lif, preferred)};

    if (reader.truncated || length > 128)
        return;
    learn_prefix(radio, &heard);
    LIF_EACH_RADIO(other, lif) {
        const struct lif_prefix *shared = find_prefix(other, &heard.prefix);

        if (shared && other->advertised) {
            extend(lif, frame, valid, shared->valid_until);
            extend(lif, frame, preferred, shared->preferred_until);
        }
    }
}

/* RFC 4861 4.6.4. A flow may move at any time, so each packet must fit every radio. */
static void merge_mtu(struct lif_radio *radio, struct lif_frame *frame, struct bytes option)
{
    struct reader reader = reader_on(option);

    read_u16(&reader); /* reserved */

    struct bytes field = read_bytes(&reader, 4);
    uint32_t mtu = lif_link_mtu(radio->lif);

    if (number_in(field) < IPV6_MINIMUM_MTU)
        return;
    radio->advertised_mtu = number_in(field);
    LIF_EACH_RADIO(other, radio->lif)
        if (other->advertised && other->advertised_mtu && other->advertised_mtu < mtu)
            mtu = other->advertised_mtu;
    lif_frame_patch(frame, field, mtu);
}

/* RFC 4861 4.2 */
static void merge_router(struct lif_radio *radio, struct lif_frame *frame)
{
    struct nd_station router = {frame->ethernet.source, frame->header.source};
    struct reader reader = reader_on(frame->nd.icmp);

    read_bytes(&reader, offsetof(struct nd_router_advert, nd_ra_router_lifetime));

    struct bytes lifetime = read_bytes(&reader, 2);

    /*
     * A router lifetime of zero from another router on this link does not remove the radio's own
     * router.
     */
    if (number_in(lifetime) || !lif_radio_has_router(radio) ||
        address_equal(&router.address, &radio->router.address))
        lif_radio_set_router(radio, &router, number_in(lifetime) * SECOND);
    LIF_EACH_RADIO(other, radio->lif)
        if (other->advertised && address_equal(&other->router.address, &router.address))
            extend(radio->lif, frame, lifetime, other->router_until);
}

void lif_advertisement_merge(struct lif_radio *radio, struct lif_frame *frame)
{
    struct reader options = reader_on(frame->nd.options);
    struct bytes body;
    uint8_t type;

    journal_count(&radio->lif->platform->journal, COUNT_RA_RECEIVED);
    if (!radio->advertised) {
        radio->prefix_count = 0;
        radio->advertised_mtu = 0;
    }
    merge_router(radio, frame);
    while (nd_read_option(&options, &type, &body)) {
        if (type == ND_OPT_PREFIX_INFORMATION)
            merge_prefix(radio, frame, body);
        else if (type == ND_OPT_MTU)
            merge_mtu(radio, frame, body);
    }
    lif_frame_seal(frame);
}
