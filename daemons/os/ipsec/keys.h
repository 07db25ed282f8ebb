/* A daemon's key file: it must tell the configured peers apart. */
#pragma once

#include "daemons/core/settings.h"
#include "daemons/os/control/control.h"
#include "esp/key_file.h"

/* The source addresses that each configured peer may use. */
struct security_peers {
    struct security_peer {
        const struct config_item *section;
        struct prefix range;
    } * items;
    size_t count;
    bool we_have_uplinks; /* so we have addresses that the configuration does not name */
};

void security_add_range(struct security_peers *peers, const struct config_item *section,
                        const struct prefix *range);
/* Does nothing for a zero address. */
void security_add_peer(struct security_peers *peers, const struct config_item *section,
                       const struct in6_addr *address);

/*
 * Fails if an association would let one peer impersonate another, or let our own messages be
 * reflected to us. It sorts `peers`.
 */
struct key_file *security_load_keys(const struct daemon_config *config,
                                    struct security_peers *peers, struct error *error);
/* `show associations`. `keys` may be NULL. */
void security_show_keys(const struct key_file *keys, struct control_request *request);
/* The same with security = "authentication". */
void security_show_shared_keys(const struct key_file *keys, struct control_request *request);
