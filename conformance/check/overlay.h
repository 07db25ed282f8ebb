/* Passes the headers with which one IP packet carries a frame or another packet. */
#pragma once

#include "conformance/check/content.h"
#include "wire/cursor.h"

/*
 * The reader stands at the payload of an IP packet, and the result is as in link.h.
 * `like_pmip` is set for IP in IP and IP in GRE, which a PMIPv6 tunnel uses too.
 */
enum content overlay_open(struct reader *reader, uint8_t protocol, bool over_ipv4, bool *like_pmip);
