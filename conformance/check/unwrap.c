#include "conformance/check/unwrap.h"

#include <sys/param.h>

#include "conformance/audit/layers.h"
#include "conformance/check/link.h"
#include "conformance/check/overlay.h"

enum {
    IPV4_PROTOCOL_OFFSET = 9,
    IPV6_NEXT_HEADER_OFFSET = 6,
};

/* The way through one frame. */
struct walk {
    struct reader reader; /* at the next header */
    bool cut;             /* the capture lacks some of what that reader should have */
    struct bytes packet;  /* the innermost so far */
    struct bytes carrier; /* the IP tunnel's packet directly around that one, if any */
    /* If the walk goes on in a first fragment, to see whether the others are needed. */
    bool in_fragment;
    struct fragment_key fragment;
};

/* The protocol that the fixed header names, or IPPROTO_RAW if it is cut off or not IP. */
static uint8_t first_protocol(struct bytes packet)
{
    if (packet.size > IPV6_NEXT_HEADER_OFFSET && packet.data[0] >> 4 == 6)
        return packet.data[IPV6_NEXT_HEADER_OFFSET];
    if (packet.size > IPV4_PROTOCOL_OFFSET && packet.data[0] >> 4 == 4)
        return packet.data[IPV4_PROTOCOL_OFFSET];
    return IPPROTO_RAW;
}

/* What the fixed header alone shows, as it does in most frames. Otherwise CONTENT_IP. */
static inline enum content glance(struct bytes packet)
{
    uint8_t protocol = first_protocol(packet);

    if (protocol == IPPROTO_MH && packet.size >= IPV6_HEADER_SIZE)
        return CONTENT_SIGNALLING;
    if (protocol == IPPROTO_TCP || protocol == IPPROTO_ICMP || protocol == IPPROTO_ICMPV6)
        return CONTENT_ORDINARY;
    return CONTENT_IP;
}

static enum content broken_off(const struct walk *walk)
{
    return walk->cut ? UNREAD_CUT : UNREAD_MALFORMED;
}

/* Passes extension headers. Returns the next protocol, which is IPPROTO_FRAGMENT at that header. */
static uint8_t pass_extensions(struct reader *reader, uint8_t protocol)
{
    struct bytes body;

    while (protocol != IPPROTO_FRAGMENT && ipv6_read_extension(reader, &protocol, &body))
        continue;
    return protocol;
}

/* Whether the audit itself puts this fragment together with the others. */
static bool is_for_audit(const struct unwrapper *unwrapper, const struct fragment *fragment,
                         uint8_t protocol, bool ipv4)
{
    struct reader start = reader_on(fragment->bytes);
    bool ignored;

    if (fragment->offset)
        return !fragments_begun(&unwrapper->fragments, &fragment->key) &&
               (protocol == IPPROTO_ESP ||
                (ipv4 ? protocol == IPPROTO_UDP
                      : protocol == IPPROTO_MH || protocol == IPPROTO_DSTOPTS ||
                            protocol == IPPROTO_AH));
    if (!ipv4)
        protocol = pass_extensions(&start, protocol);
    return overlay_open(&start, protocol, ipv4, &ignored) == CONTENT_SIGNALLING;
}

static bool is_tunnel_protocol(uint8_t protocol)
{
    return protocol == IPPROTO_GRE || protocol == IPPROTO_IPIP || protocol == IPPROTO_IPV6;
}

/* CONTENT_IP if the reader now has a payload to go on with: a whole one, or a first fragment. */
static enum content take_fragment(struct unwrapper *unwrapper, struct walk *walk,
                                  struct fragment *fragment, uint8_t protocol, nanoseconds time)
{
    const struct fragment_key *key = &fragment->key;
    bool ipv4 = address_is_ipv4(&key->source);

    fragment->bytes = read_rest(&walk->reader);
    if (walk->in_fragment || is_for_audit(unwrapper, fragment, protocol, ipv4))
        return CONTENT_SIGNALLING;
    if (fragment->offset && !is_tunnel_protocol(protocol) &&
        !fragments_begun(&unwrapper->fragments, key))
        return CONTENT_ORDINARY;

    struct bytes whole = fragments_add(&unwrapper->fragments, fragment, time, NULL);

    if (whole.size) {
        whole.data = memcpy(unwrapper->reassembled, whole.data, whole.size);
        walk->reader = reader_on(whole);
        walk->packet = walk->carrier = (struct bytes){0};
        return CONTENT_IP;
    }
    if (fragment->offset)
        return CONTENT_ORDINARY;
    walk->reader = reader_on(fragment->bytes);
    walk->in_fragment = true;
    walk->fragment = *key;
    return CONTENT_IP;
}

/* Leaves the reader at the payload, and returns CONTENT_IP with its protocol in the layer. */
static enum content open_packet(struct unwrapper *unwrapper, struct walk *walk, struct layer *layer,
                                nanoseconds time)
{
    const struct ipv6_header *header = &layer->header;
    const struct fragmentation *place = &layer->fragmentation;

    if (!layer_read(walk->packet, layer))
        return broken_off(walk);

    bool ipv4 = layer_is_ipv4(header);
    struct fragment fragment = {{header->source, header->destination, place->identification},
                                .offset = place->offset,
                                .more = place->more};

    walk->reader = reader_on(layer->payload);
    layer->protocol = header->next_header;
    if (!ipv4) {
        struct bytes rest = {walk->packet.data + IPV6_HEADER_SIZE,
                             MIN(walk->packet.size - IPV6_HEADER_SIZE, header->payload_size)};

        walk->reader = reader_on(rest);
        layer->protocol = pass_extensions(&walk->reader, layer->protocol);
        if (layer->protocol == IPPROTO_FRAGMENT)
            layer->protocol = fragment_read_header(&walk->reader, &fragment);
    }
    walk->cut = walk->reader.bytes.size < header->payload_size;
    if (walk->reader.truncated)
        return broken_off(walk);
    if (fragment.offset || fragment.more) {
        enum content content = take_fragment(unwrapper, walk, &fragment, layer->protocol, time);

        if (content != CONTENT_IP)
            return content;
    }
    if (!ipv4)
        layer->protocol = pass_extensions(&walk->reader, layer->protocol);
    return CONTENT_IP;
}

/* Records the tunnel at whose inner packet the reader stands, and says whether it is PMIPv6's. */
static bool enter_tunnel(struct unwrapper *unwrapper, const struct ipv6_header *outer,
                         struct reader reader)
{
    struct ip_tunnel *tunnel = &unwrapper->tunnels[unwrapper->tunnel_count];
    struct layer inner;

    *tunnel =
        (struct ip_tunnel){outer->source, outer->destination, unwrapper->tunnel_count++, true};
    if (signallers_judge(unwrapper->signallers, tunnel) == TUNNEL_PMIP)
        return true; /* whatever the inner addresses are */
    tunnel->own_packet = layer_read(read_rest(&reader), &inner) &&
                         (address_equal(&inner.header.source, &outer->source) ||
                          address_equal(&inner.header.destination, &outer->destination));
    return signallers_judge(unwrapper->signallers, tunnel) == TUNNEL_PMIP;
}

/* Goes from one IP header to the next. */
static enum content step(struct unwrapper *unwrapper, struct walk *walk, nanoseconds time)
{
    struct layer layer;
    bool like_pmip = false;

    walk->packet = read_rest(&walk->reader);

    enum content content = glance(walk->packet);

    if (content == CONTENT_IP)
        content = open_packet(unwrapper, walk, &layer, time);
    if (content != CONTENT_IP)
        return content;
    content = overlay_open(&walk->reader, layer.protocol, layer_is_ipv4(&layer.header), &like_pmip);
    if (content == CONTENT_TUNNELLED ||
        (like_pmip && enter_tunnel(unwrapper, &layer.header, walk->reader))) {
        walk->carrier = walk->packet;
        return CONTENT_TUNNELLED;
    }
    if (content == CONTENT_IP)
        walk->carrier = like_pmip ? walk->packet : (struct bytes){0};
    return walk->reader.truncated ? broken_off(walk) : content;
}

/*
 * Whether a packet shows by itself that it is PMIPv6 signalling. A mobile node may well use Mobile
 * IPv6 or ESP of its own, but has no use for the P flag or for the messages between gateways.
 */
static bool is_plainly_pmip(const struct unwrapper *unwrapper, struct bytes packet)
{
    struct layer layer;

    if (!layer_read(packet, &layer))
        return false;
    if (signallers_include(unwrapper->signallers, &layer.header.source) ||
        signallers_include(unwrapper->signallers, &layer.header.destination))
        return true;

    struct reader reader = reader_on(layer.payload);

    if (layer.protocol == IPPROTO_ESP)
        return unwrapper->keys && key_file_inbound(unwrapper->keys, read_u32(&reader));
    if (layer.protocol == IPPROTO_NONE) /* a later fragment, which is no message by itself */
        return true;
    read_bytes(&reader, MH_TYPE_OFFSET + (layer.protocol == IPPROTO_UDP ? UDP_HEADER_SIZE : 0));

    uint8_t type = read_u8(&reader);

    read_bytes(&reader, 4);
    if (type == MH_BINDING_ACK)
        return read_u8(&reader) & MH_ACK_PROXY;
    read_u8(&reader);
    if (type == MH_BINDING_UPDATE)
        return read_u16(&reader) & MH_UPDATE_PROXY;
    return type >= MH_HEARTBEAT;
}

/* Of all the tunnels around the packet, the role that is least in favour of auditing it. */
static enum tunnel_role role_of_tunnels(const struct unwrapper *unwrapper)
{
    enum tunnel_role worst = TUNNEL_TRANSPORT;

    for (unsigned i = 0; i < unwrapper->tunnel_count && worst != TUNNEL_PMIP; i++) {
        enum tunnel_role role = signallers_judge(unwrapper->signallers, &unwrapper->tunnels[i]);

        if (role != TUNNEL_TRANSPORT)
            worst = role;
    }
    return worst;
}

/* Decides about what was found in a tunnel that is not known to be PMIPv6's. */
static enum content judge_tunnelled(struct unwrapper *unwrapper, const struct walk *walk,
                                    enum content content)
{
    if (unwrapper->look_ahead) {
        unwrapper->look_ahead(unwrapper->context);
        unwrapper->look_ahead = NULL;
    }

    enum tunnel_role role = role_of_tunnels(unwrapper);

    if (role == TUNNEL_PMIP)
        return CONTENT_TUNNELLED;
    if (role == TUNNEL_UNKNOWN && content == CONTENT_SIGNALLING && !walk->in_fragment &&
        !is_plainly_pmip(unwrapper, walk->packet))
        return UNREAD_TUNNEL;
    return content;
}

static bool is_data(enum content content)
{
    return content == CONTENT_ORDINARY || content == CONTENT_TUNNELLED;
}

/* Goes on from the frame's first IP header. `missing` bytes of the frame were not captured. */
static enum content unwrap_packet(struct unwrapper *unwrapper, struct audit_packet *packet,
                                  size_t missing)
{
    struct walk walk = {.reader = reader_on(packet->bytes), .cut = missing};
    enum content content = CONTENT_IP;

    for (unsigned depth = 0; content == CONTENT_IP; depth++)
        content = depth > UNWRAP_MAX_DEPTH ? UNREAD_TOO_DEEP : step(unwrapper, &walk, packet->time);
    if (unwrapper->tunnel_count && !is_data(content))
        content = judge_tunnelled(unwrapper, &walk, content);
    if (walk.in_fragment && is_data(content))
        fragments_dismiss(&unwrapper->fragments, &walk.fragment);
    else if (walk.in_fragment)
        return CONTENT_ORDINARY; /* it is judged, or counted, as a whole */
    packet->bytes = is_data(content) && walk.carrier.size ? walk.carrier : walk.packet;
    return content;
}

enum content unwrap_frame(struct unwrapper *unwrapper, const struct capture_frame *frame,
                          struct audit_packet *packet)
{
    size_t missing =
        frame->wire_size > frame->bytes.size ? frame->wire_size - frame->bytes.size : 0;
    struct reader reader = reader_on(frame->bytes);

    *packet = (struct audit_packet){
        .frame = frame->number, .time = frame->time, .interface = frame->interface};
    unwrapper->tunnel_count = 0;

    enum content content = link_open(&reader, frame->link_type, &packet->interface);

    if (reader.truncated)
        return missing ? UNREAD_CUT : UNREAD_MALFORMED;
    if (content != CONTENT_IP)
        return content;
    packet->bytes = read_rest(&reader);
    content = glance(packet->bytes);
    if (content == CONTENT_IP)
        content = unwrap_packet(unwrapper, packet, missing);
    packet->wire_size = packet->bytes.size + missing;
    return content;
}

void unwrap_learn(struct unwrapper *unwrapper, const struct audit_message *message)
{
    if (message->request_frame) /* the request has shown both ends */
        return;
    signallers_add(unwrapper->signallers, &message->source, unwrapper->tunnel_count);
    signallers_add(unwrapper->signallers, &message->destination, unwrapper->tunnel_count);
}

uint64_t unwrap_finish(struct unwrapper *unwrapper)
{
    uint64_t incomplete = fragments_incomplete(&unwrapper->fragments);

    fragments_finish(&unwrapper->fragments, NULL);
    return incomplete;
}
