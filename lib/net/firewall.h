/*
 * The nftables table `inet pmip`, a barrier that depends on no route, rule, qdisc or IPsec policy.
 * A daemon fills its sets, and may add rules for whole families of names:
 *
 *   forward:  iifname @access meta iiftype ether oifname != @engine drop
 *             iifname "STEM*" meta iiftype ether oifname != @engine drop
 *   output:   ip6 saddr @esp6 meta l4proto 135 rt ipsec missing drop
 *             ip saddr @esp4 udp sport 5436 rt ipsec missing drop
 */
#pragma once

#include <net/if.h>

#include "base/address.h"
#include "net/netlink_messages.h"

#define FIREWALL_TABLE "pmip"

enum firewall_set {
    FIREWALL_ENGINE, /* the names of the daemon's TUN devices */
    FIREWALL_ACCESS, /* the names of a MAG's access links */
    FIREWALL_ESP6,   /* the addresses whose signalling must leave in the kernel's ESP */
    FIREWALL_ESP4,
    FIREWALL_SETS,
    /* How the names of access links begin. Each becomes a rule, so only firewall_write takes it. */
    FIREWALL_ACCESS_STEM,
};

struct firewall_element {
    enum firewall_set set;
    uint8_t key[IF_NAMESIZE];
};

struct firewall_element firewall_interface(enum firewall_set set, const char *name);
struct firewall_element firewall_esp_address(const struct in6_addr *local);

/* Both return NULL on failure. The second hears of the changes that are not made by the first. */
struct nl_sock *firewall_open(struct error *error);
struct nl_sock *firewall_open_watch(const struct nl_sock *own, struct error *error);
/* Reads waiting events. True if one was about the table, or if some were lost. */
bool firewall_has_changed(struct nl_sock *watch);

/*
 * Replaces the table. No packet sees it missing or half written, except that elements beyond about
 * the first thousand follow a moment later. A chain is left out if its sets are empty.
 */
bool firewall_write(struct nl_sock *netlink, const struct firewall_element *elements, size_t count,
                    struct error *error);
/* A change that is already made is no failure. */
bool firewall_change(struct nl_sock *netlink, const struct firewall_element *element, bool present,
                     struct error *error);
/* The packets that the table's rules have dropped since it was written. */
uint64_t firewall_drops(struct nl_sock *netlink);
/* Removes the table, whichever run made it. Loads no module on a host that has no use for any. */
void firewall_remove(void);
