#include "conformance/runner/tap.h"

#include "base/memory.h"
#include "net/netlink.h"
#include "net/sniffer.h"

enum {
    SNAP_LENGTH = 2048, /* cases keep to links of 1500 bytes */
    BUFFER_SIZE = 1 << 20,
};

bool tap_open(struct tap *tap, const char *interface, struct error *error)
{
    pcap_t *capture = sniffer_open(interface, SNAP_LENGTH, BUFFER_SIZE, error);

    if (!capture)
        return false;
    /* Our own frames would pass for the device's. */
    if (pcap_setdirection(capture, PCAP_D_IN) < 0)
        return fail(error, "cannot capture on %s: %s", interface, pcap_geterr(capture));
    *tap = (struct tap){.capture = capture, .interface = interface};
    return true;
}

int tap_descriptor(const struct tap *tap)
{
    return tap->capture && !tap->down ? pcap_get_selectable_fd(tap->capture) : -1;
}

bool tap_peek(struct tap *tap)
{
    struct pcap_pkthdr *header;
    const uint8_t *data;

    if (!tap->next.bytes.data && tap->capture && pcap_next_ex(tap->capture, &header, &data) == 1)
        tap->next = (struct tap_frame){header->ts.tv_sec * SECOND + header->ts.tv_usec,
                                       {memory_copy(data, header->caplen), header->caplen}};
    return tap->next.bytes.data != NULL;
}

struct tap_frame tap_take(struct tap *tap)
{
    struct tap_frame frame = tap->next;

    tap->next = (struct tap_frame){0};
    return frame;
}

bool tap_send(struct tap *tap, struct bytes frame, struct error *error)
{
    if (!tap->capture)
        return fail(error, "the case sends on a link that the profile does not have");
    if (tap->down)
        return true; /* as on any link without carrier, the frame is lost */
    /* The socket reports once that its interface has been down. */
    for (int attempt = 0; attempt < 2; attempt++)
        if (pcap_inject(tap->capture, frame.data, frame.size) >= 0)
            return true;
    return fail(error, "cannot send on %s: %s", tap->interface, pcap_geterr(tap->capture));
}

bool tap_set_up(struct tap *tap, bool up, struct error *error)
{
    struct nl_sock *netlink = netlink_open(error);
    bool done = netlink && netlink_set_up(netlink, tap->interface, up, error);

    netlink_close(netlink);
    tap->down = !up;
    return done;
}

unsigned tap_dropped(const struct tap *tap)
{
    struct pcap_stat statistics;

    return tap->capture && pcap_stats(tap->capture, &statistics) == 0 ? statistics.ps_drop : 0;
}
