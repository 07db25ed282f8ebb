#include "conformance/check/link.h"

#include <linux/if_ether.h>

/* Passes any number of VLAN tags. */
static bool leads_to_ip(struct reader *reader, uint16_t ethertype)
{
    while (ethertype == ETH_P_8021Q || ethertype == ETH_P_8021AD || ethertype == ETH_P_QINQ1) {
        read_u16(reader);
        ethertype = read_u16(reader);
    }
    return ethertype == ETH_P_IPV6 || ethertype == ETH_P_IP;
}

enum link_content link_unwrap(const struct capture_frame *frame, struct audit_packet *packet)
{
    struct reader reader = reader_on(frame->bytes);
    uint16_t ethertype = ETH_P_IPV6; /* without one, the packet's version field decides */
    unsigned interface = frame->interface;

    switch (frame->link_type) {
    case LINK_TYPE_ETHERNET:
        read_bytes(&reader, 2 * (size_t)ETH_ALEN);
        ethertype = read_u16(&reader);
        break;
    case LINK_TYPE_COOKED:
        interface += (unsigned)read_u16(&reader) << 16; /* coming or going: all it tells of where */
        read_bytes(&reader, 12);
        ethertype = read_u16(&reader);
        break;
    case LINK_TYPE_COOKED_2:
        ethertype = read_u16(&reader);
        read_u16(&reader);
        interface += read_u32(&reader) << 16; /* the device behind "any" */
        read_bytes(&reader, 12);
        break;
    case LINK_TYPE_NULL:
    case LINK_TYPE_LOOP:
        read_u32(&reader); /* an address family, whose numbers differ between systems */
        break;
    case LINK_TYPE_OLD_RAW:
    case LINK_TYPE_RAW:
    case LINK_TYPE_IPV4:
    case LINK_TYPE_IPV6:
        break;
    default:
        return LINK_UNKNOWN_TYPE;
    }
    if (!leads_to_ip(&reader, ethertype) || reader.truncated)
        return LINK_OTHER_PROTOCOL;

    size_t missing =
        frame->wire_size > frame->bytes.size ? frame->wire_size - frame->bytes.size : 0;

    *packet = (struct audit_packet){.frame = frame->number,
                                    .time = frame->time,
                                    .interface = interface,
                                    .bytes = read_rest(&reader)};
    packet->wire_size = packet->bytes.size + missing;
    return LINK_IP;
}
