#include "net/sniffer.h"

static bool activate(pcap_t *sniffer, const char *interface, struct error *error)
{
    char cause[PCAP_ERRBUF_SIZE];
    int result = pcap_set_tstamp_precision(sniffer, PCAP_TSTAMP_PRECISION_NANO);

    if (result == 0)
        result = pcap_activate(sniffer);
    /* Only some results come with a text. Without promiscuous mode, frames would be missed. */
    if (result < 0 || result == PCAP_WARNING_PROMISC_NOTSUP)
        return fail(error, "cannot capture on %s: %s", interface,
                    *pcap_geterr(sniffer) ? pcap_geterr(sniffer) : pcap_statustostr(result));
    if (pcap_datalink(sniffer) != DLT_EN10MB)
        return fail(error, "%s is not an Ethernet interface", interface);
    return pcap_setnonblock(sniffer, 1, cause) == 0 ||
           fail(error, "cannot capture on %s: %s", interface, cause);
}

pcap_t *sniffer_open(const char *interface, int snap_length, int buffer_size, struct error *error)
{
    char cause[PCAP_ERRBUF_SIZE];
    pcap_t *sniffer = pcap_create(interface, cause);

    if (!sniffer) {
        fail(error, "cannot capture on %s: %s", interface, cause);
        return NULL;
    }
    if (pcap_set_snaplen(sniffer, snap_length) != 0 || pcap_set_promisc(sniffer, 1) != 0 ||
        pcap_set_immediate_mode(sniffer, 1) != 0 || pcap_set_buffer_size(sniffer, buffer_size) != 0)
        fail(error, "cannot capture on %s: libpcap refuses a setting", interface);
    else if (activate(sniffer, interface, error))
        return sniffer;
    pcap_close(sniffer);
    return NULL;
}
