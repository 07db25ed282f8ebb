/* One socket for all the MAGs, which sends and receives in batches. */
#pragma once

#include "traffic/load/plan.h"
#include "wire/message.h"

enum {
    PORT_BATCH = 64
};

struct port;

/* Ends the program if this host lacks a MAG's address or the right to a raw socket. */
struct port *port_open(const struct cast *cast);
/* Returns how many messages overflowed the socket. */
uint64_t port_close(struct port *port);

/* Room for one more message. At most PORT_BATCH may be queued. */
struct writer port_writer(struct port *port);
/* Queues what was written there for the LMA, and sees to its checksum. */
void port_queue(struct port *port, struct writer *writer, uint32_t mag);
bool port_flush(struct port *port, struct error *error);

/* Returns how many messages came, as soon as one has. It may return 0 before the deadline. */
size_t port_receive(struct port *port, nanoseconds now, nanoseconds deadline);
/* False unless that message is well formed, and went from the LMA to one of our MAGs. */
bool port_read(const struct port *port, size_t position, struct mh_message *message, uint32_t *mag);
