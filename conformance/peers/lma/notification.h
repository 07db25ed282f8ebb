/* The runner as an LMA that sends a MAG update notifications (RFC 7077) and FMIs (RFC 7864). */
#pragma once

#include "conformance/peers/lma/lma.h"

/* Registers the main node, so that any further update for it is news. */
struct mobile *mobile_awaiting_notification(void);

/* With the A flag and a new sequence number. */
struct packet *notification_about(const struct mobile *mobile, uint16_t reason);
struct packet *notification_about_all(uint16_t reason);
/* These return a changed copy. */
struct packet *notification_unacknowledged(const struct packet *notification);
struct packet *notification_repeated(const struct packet *notification);

/* Sends it, and returns the next UPA. */
struct packet *expect_notification_answered(struct packet *notification);
/* These return the UPA. */
const struct packet *expect_notification_succeeds(struct packet *notification);
const struct packet *expect_notification_status(const struct packet *ack, uint8_t status);
/* Sends it. It must bring neither a UPA nor an update for the main node. */
void expect_notification_dropped(struct packet *notification);

/* A prefix of one of the node's other interfaces. Returns its index in `mobile->prefixes`. */
size_t mobile_off_link_prefix(struct mobile *mobile, uint8_t number);
/* Adds that prefix to an FMI or a PBA, with the L flag, and returns the packet. */
struct packet *with_off_link_prefix(uint8_t number, struct packet *packet);
/* An FMI for the main node, with one such prefix. */
struct packet *flow_initiate(uint8_t number);
/* Datagrams to and from the main node's address in that prefix. */
struct packet *off_link_downlink(uint8_t number);
struct packet *off_link_uplink(uint8_t number);

/* Distortions */

bool is_notification_to_mag(const struct packet *packet);
bool is_notification_ack_from_mag(const struct packet *packet);
void mag_refuses_notification(struct packet *packet);
void mag_accepts_notification(struct packet *packet);
/* Whatever the notification's flags and flaws. */
void mag_answers_notification(struct packet *packet);
