/* Live capture with libpcap, as the lab's recorder and the runner both need it. */
#pragma once

#include <pcap/pcap.h>

#include "base/text.h"

/*
 * Promiscuous and non-blocking, on an Ethernet interface. A frame can be read as soon as it has
 * come, and the `tv_usec` of its time holds nanoseconds. NULL if any of that is not to be had.
 */
pcap_t *sniffer_open(const char *interface, int snap_length, int buffer_size, struct error *error);
