/* The runner as an LMA that sends a MAG update notifications (RFC 7077) and FMIs (RFC 7864). */
#pragma once

#include "conformance/peers/lma/lma.h"

/* Registers the main node, so that any further PBU for it is news. */
struct mobile *mobile_awaiting_upn(void);

/* With the A flag and a new sequence number. */
struct packet *upn_about(const struct mobile *mobile, uint16_t reason);
struct packet *upn_about_all(uint16_t reason);
/* These return a changed copy. */
struct packet *upn_unacknowledged(const struct packet *upn);
struct packet *upn_repeated(const struct packet *upn);

/* Sends it, and returns the next UPA. */
struct packet *expect_upn_answered(struct packet *upn);
/* These return the UPA. */
const struct packet *expect_upn_succeeds(struct packet *upn);
const struct packet *expect_upn_status(const struct packet *ack, uint8_t status);
/* Sends it. It must bring neither a UPA nor a PBU for the main node. */
void expect_upn_dropped(struct packet *upn);

/* A prefix of one of the node's other interfaces. Returns its index in `mobile->prefixes`. */
size_t mobile_off_link_prefix(struct mobile *mobile, uint8_t number);
/* Adds that prefix to an FMI or a PBA, with the L flag, and returns the packet. */
struct packet *with_off_link_prefix(uint8_t number, struct packet *packet);
/* An FMI for the main node, with one such prefix. */
struct packet *fmi_with_prefix(uint8_t number);
/* Datagrams to and from the main node's address in that prefix. */
struct packet *off_link_downlink(uint8_t number);
struct packet *off_link_uplink(uint8_t number);

/* Distortions */

bool is_upn_to_mag(const struct packet *packet);
bool is_upa_from_mag(const struct packet *packet);
void mag_refuses_upn(struct packet *packet);
void mag_accepts_upn(struct packet *packet);
/* Whatever the notification's flags and flaws. */
void mag_answers_upn(struct packet *packet);
