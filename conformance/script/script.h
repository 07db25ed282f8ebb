/* A user's scapy script as a case. docs/scripts.md describes it from the script's side. */
#pragma once

#include <jansson.h>

#include "conformance/runner/case.h"

struct script {
    const char *path;
    nanoseconds time_limit;
};

/* Adds the file to the list of cases. Returns its id, or NULL on failure. */
const char *script_add(const char *path, enum device_role role, struct error *error);
/* The body of each such case: it starts the script, and serves its requests until the verdict. */
void script_run(void);

/* Sends an IP packet as the script has built it. In a protected case, signalling gets its ESP. */
const struct packet *script_send(enum port port, struct bytes ip,
                                 const struct link_address *link_source);
/* The IP packet of a frame from the device, without the ESP that the runner has opened. */
json_t *script_packet_json(const struct packet *packet);
