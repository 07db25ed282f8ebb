/*
 * The nodes and links of a running lab. lab/play.bash describes them in lines whose fields are
 * separated by tabs:
 *
 *   node NAME ROLE daemon|- IDENTIFIER
 *   link NAME MAC-ADDRESS DHCP-CLIENT NODE:INTERFACE:PORT...
 *
 * Only a radio has a MAC address, and its first end is the mobile node's.
 */
#pragma once

#include <stdio.h>
#include <sys/types.h>

#include "base/list.h"
#include "base/text.h"

struct lab_node {
    struct list_link link;
    char *name, *identifier;
    bool is_mag, has_daemon;
};

struct lab_end {
    const struct lab_node *node;
    const char *interface, *port;
};

struct lab_link {
    struct list_link link;
    char *name, *folder, *mac_address;
    pid_t dhcp_client; /* its process id inside the lab, or 0 */
    char *dhcp_folder;
    struct lab_end *ends;
    size_t end_count;
};

struct lab {
    const char *folder;
    struct list nodes, links;
};

void lab_read(struct lab *lab, const char *folder, FILE *description);
void lab_free(struct lab *lab);

/* Each returns NULL if there is none. */
const struct lab_node *lab_node(const struct lab *lab, const char *name);
const struct lab_node *lab_node_with_identifier(const struct lab *lab, const char *identifier);
const struct lab_link *lab_link(const struct lab *lab, const char *name);
const struct lab_end *lab_end(const struct lab_link *link, const char *node);

/* The path of the node's network namespace. */
struct text lab_namespace(const struct lab *lab, const struct lab_node *node);

static inline bool lab_is_radio(const struct lab_link *link)
{
    return *link->mac_address;
}
