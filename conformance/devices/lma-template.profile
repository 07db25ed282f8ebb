# A profile for your own LMA. Copy it, provision the LMA as the comments say, and run
#
#     pmip-conform run --device ./my-lma.profile
#
# Whatever is commented out is optional, and shows its default if it has one. A case that needs a
# feature, peer or node which is not declared is reported as unsupported, so start small.
#
# The runner plays every other host on one Ethernet link with an MTU of 1500.
# Unless it is told of IPsec below, the LMA must accept unprotected signalling from the peers.

name = "My LMA"             # for reports
role = "lma"

address = "2001:db8:100::1" # the LMA's, for signalling and tunnels
# prefix-length = 64        # of the link; all peers lie in it
# correspondent = "2001:db8:c::2"   # a host behind the router
# For IPv4 it needs an address on the link, as does each peer that takes part, "router" among them:
#     peer "mag1" { address = "2001:db8:100::2"  ipv4-address = "192.0.2.2" }
# ipv4-address = "192.0.2.1"
# ipv4-prefix-length = 24
# ipv4-correspondent = "203.0.113.2"

# prefix-assignment   A PBU with the all-zero HNP is assigned prefixes. Without this, PBUs
#                     name the node's prefixes, and "main" and "witness" must list theirs below.
# multihoming         "main" can have three sessions at once, each assigned its own prefixes.
# forwarding          The LMA tunnels traffic, as IPv6 in IPv6. Leave it out to test signalling alone.
# alternate-care-of   "mag1" may register the address of "care-of", or without that peer of "mag2",
#                     as its Alternate Care-of Address.
# mag-restrictions    A mode: "mag1" may not register the last prefix of "several", nor the address
#                     of "stranger" as its care-of address. "mag2" may register the prefixes of
#                     "several", and none that "main" can have.
# node-generated-timestamps
#                     A mode: when $PMIP_MODE has this value, `start` or `reset` sets
#                     MobileNodeGeneratedTimestampInUse. Otherwise that flag must be off.
# revocation          A mode: it does RFC 5846. Let it wait long for a BRA, if it can.
# revocation-timers   A mode: the same, with the timers that are declared below.
# revocation-triggers Not a mode: it knows each trigger of RFC 5846 that is meant for an LMA, so
#                     status 133 for one of them is a fault.
# flow-draft          A mode: it speaks the 2010 flow mobility draft to both MAGs, asks for a minute
#                     or more for a flow, and waits several seconds for an FMA.
# flow-draft-timers   The same, but it repeats an unanswered FMI several times, the first within 1 s.
# flow-draft-shared   As flow-draft, and a second interface of "main" gets the prefixes of the first.
# flow-draft-partial  As flow-draft, and a session of "main" gets three prefixes or more.
# update-notifications  A mode: it does RFC 7077. Let it wait long for a UPA, if it can.
# notification-timers   A mode: the same, with the timers that are declared below.
# flow-mobility       A mode: it does RFC 7864, and decides itself where flows go. "main" can have
#                     a session at each MAG, with prefixes of its own unless it asks to share them.
#                     It needs "forwarding". Let it wait long for an FMA, if it can.
# flow-information    A mode: the same, and it tells "mag2" its flows (RFC 7864 3.4).
# flow-policy         A mode: flow-mobility, and it starts with two flows for "main". UDP to port
#                     5001 goes through "mag1", and the rest of 5000 to 5010 through "mag2".
# flow-following      A mode: flow-mobility, but "main" decides. A flow's downlink goes to the MAG
#                     that its uplink last came from, for 40 flows or more. Each of the node's MAGs
#                     is told of the prefixes of its other interfaces.
# flow-hybrid         A mode: flow-mobility, and a second interface of "main" gets a prefix of the
#                     first and a new one. An FMI assigns the new one to the first interface too.
# flow-copies         `add-flow` takes two peers, separated by a comma in $PMIP_MAG and in
#                     $PMIP_MAG_ADDRESS. Each gets a copy of the flow's packets.
# flow-timers         A mode: flow-mobility with the timers of notification-timers.
# flow-revocation     Both flow-mobility and revocation. `revoke-prefix` takes the prefix from the
#                     node, and not only from one of its interfaces.
# flow-selectors      Its flow commands take every field of RFC 6088, as they are described below.
# ipv4-flows          A mode: flow-mobility and ipv4-home together. `drop-flow` also takes a selector
#                     that begins with "ipv4", which is for the node's IPv4 packets. `add-flow` is
#                     given one too, and may refuse it.
# ipv4-sharing        In the mode ipv4-flows, interfaces that share their prefixes may share the
#                     node's IPv4 address too.
# notification-heartbeats  A mode: update-notifications and heartbeat-timers together.
# ipv4-home           A mode: it assigns IPv4 home addresses (RFC 5844 3) to "main", "witness" and
#                     "starved". If it declares "revocation", that is on too.
# ipv4-fixed-address  Not a mode: "ipv4-only" is assigned its `ipv4-address` without naming it.
# ipv4-dhcp-modes     A mode: ipv4-home, and it tells a MAG to be the DHCP server of "main" and the
#                     DHCP relay of "witness" (RFC 5844 3.3.4).
# ipv4-transport      When $PMIP_TRANSPORT is "ipv4", in any mode, it serves the MAGs at their IPv4
#                     addresses (RFC 5844 4). It refuses the F flag, except in the modes that say so.
# dual-transport      A mode: it serves both MAGs over IPv6 and IPv4 at once.
# gre-only, gre-key   Modes: it grants GRE without keys, or with them, and accepts a MAG without GRE.
# gre-without-rfc1701 Not a mode: its GRE is that of RFC 2784 and 2890, without RFC 1701.
# gre-required        A mode: it grants keys, and refuses a MAG without GRE.
# gre-unneeded        A mode: its policy wants no GRE.
# forced-udp          A mode: AcceptForcedIPv4UDPEncapsulationRequest is 1.
# tlv-header          The same, and it grants the TLV header (RFC 5845 7.2).
# tlv-gre-key         The same, and GRE with keys inside it.
# no-tlv-header       As forced-udp, and it grants GRE with keys but not the TLV header.
# ipv4-revocation     Both ipv4-home and revocation.
# ipv4-gre-key        Both ipv4-home and gre-key.
# ipv4-tlv-gre-key    Both ipv4-home and tlv-gre-key.
# multipath           A mode: it grants "mag1" several paths for "main" (RFC 8278), with the
#                     `mag-identifier` if there is one, or else mag1@example.org.
# multipath-policy    The same. UDP to port 5001 of "main" prefers label 9, and to 5002 label 11;
#                     each falls back on the other. Other packets are distributed per flow.
# multipath-flows     As multipath, and it takes a policy from the MAG's PBUs (RFC 6089).
# multipath-any-identifier
#                     As multipath, but any MAG Identifier is accepted.
# multipath-gre-key   Both multipath-policy and gre-key.
# multipath-per-packet  Both multipath and gre-key. It distributes per packet, and takes GRE
#                     sequence numbers (RFC 2890). All the paths of one key share one count.
# multipath-per-packet-ip  As multipath, and it distributes per packet over paths without GRE.
# heartbeats          It answers heartbeats (RFC 5847). The cases about them need "mag2".
# heartbeat-timers    A mode: it sends them at the interval declared below. Let it allow many to be
#                     missing, if it can.
# restart-recovery    In that mode, it stops tunnelling to a MAG whose Restart Counter has changed.
# heartbeat-restart   A mode: after `stop` (or SIGKILL) and `start` in the same folder it has no
#                     bindings, but remembers its Restart Counter and its peers.
# stored-sessions     A mode: after the same it has all its bindings again.
# ipsec               When $PMIP_KEY_FILE is not empty, in any mode, it protects all signalling with
#                     the ESP associations in that file, and takes no other.
# authentication      When $PMIP_SECURITY is "authentication", it signs and verifies with the shared
#                     keys in $PMIP_KEY_FILE (RFC 4285).
# delegation          A mode: it delegates IPv6 prefixes (RFC 7148) to "main" and "witness". If it can,
#                     let it have a single one for "restricted".
# ipv4-delegation     Both ipv4-home and delegation, and it delegates IPv4 prefixes too.
# no-delegation       A mode: it is not set up for delegation.
# service-selection   A mode: "main" may select its `service` (RFC 5149) or none, but not
#                     "unsubscribed.example.org".
# access-network      A mode: it supports the three sub-options of RFC 6757.
# With none of them, leave the setting out.
features = {"prefix-assignment", "forwarding"}

# With "esp", the device always protects its signalling, and so does every case. Without a key file
# of your own, each case has new keys, which `start` must take from $PMIP_KEY_FILE.
# security = "none"
# key-file = "my-lma.keys"
# security = "authentication" is the same with the option of RFC 4285, in place of ESP.

# "rfc3775" if its Mobility Header checksum has next header 2 in the pseudo-header.
# checksum = "rfc6275"

# For a device with habits: options to add to what the runner sends, and requirements whose breach is
# reported once and put up with. packet-core-template.profile has an example of each form.
# add-options = {"apn:internet", "vendor:10415:8:00fc"}
# tolerate = {"rfc5213/5.3.6/proxy-flag"}

# Commands run under sh in an empty folder of the case, and their output goes to its log. They get
# $PMIP_PROFILE_DIR (this file's folder), $PMIP_CASE and $PMIP_MODE, which is usually empty. Single
# quotes keep the variables for the shell.
#
# A program is started for each case in a network namespace of its own. There the interface core0
# already has the address, forwarding is on, and the default route leads to the router.
start = 'exec my-lma --config "$PMIP_PROFILE_DIR/my-lma.conf"'
# program = "my-lma"        # commands get its path as $PMIP_PROGRAM, and --program replaces it
# ready = 'test -S control' # repeated until it succeeds; the runner also waits for an answer
# version = 'my-lma --version'   # its first line goes into the conformance statement
# stop = 'my-lma-ctl quit'  # in place of SIGTERM
#
# For an external device, name our interface towards it, and give the device the address and a
# default route through the router. `reset` runs before each case, and must clear all bindings,
# remembered timestamps and learnt path MTUs. `stop` and `start` then revive a dead device.
# interface = "eth1"
# reset = 'ssh lma.example.org clear-bindings'

# These make the LMA send an FMI or a UPN. They run in the background, so they may wait for a reply,
# and their exit status is ignored. Each gets the node's identifier in $PMIP_NODE.
#
# For flow mobility, $PMIP_FLOW is the flow's name, and $PMIP_SELECTOR describes its downlink, as in
# "udp dport 5000", "udp dport 5000-5010", "icmp6" or "dscp 46". The lowest $PMIP_PRIORITY wins.
# $PMIP_MAG and $PMIP_MAG_ADDRESS are the peer that is to carry it, also after the node has left
# that peer and come back. `drop-flow` adds one that is to be dropped.
# Each should end when the LMA has done what it asks, or has given up.
# With "flow-selectors", a selector is any of the fields src, dst, spi, label, sport, dport, dscp and
# proto, each followed by a value or by FIRST-LAST, as in "proto 17 src 2001:db8::1-2001:db8::9".
# add-flow    = 'my-lma-ctl flow add "$PMIP_NODE" "$PMIP_FLOW" "$PMIP_SELECTOR" "$PMIP_PRIORITY" "$PMIP_MAG_ADDRESS"'
# drop-flow   = 'my-lma-ctl flow add "$PMIP_NODE" "$PMIP_FLOW" "$PMIP_SELECTOR" "$PMIP_PRIORITY" drop'
# move-flow   = 'my-lma-ctl flow move "$PMIP_NODE" "$PMIP_FLOW" "$PMIP_MAG_ADDRESS"'
# delete-flow = 'my-lma-ctl flow delete "$PMIP_NODE" "$PMIP_FLOW"'
#
# For a UPN, $PMIP_REASON is "reregister", "update" or "access-network": reason 1,
# 2 or 4 of RFC 7077. The cases about retransmission need "update" to ask for a UPA.
# notify = 'my-lma-ctl notify "$PMIP_NODE" "$PMIP_REASON"'
# `notify-peer` sends one UPN for all the sessions of "mag1". Its reason is never "update".
# notify-peer = 'my-lma-ctl notify-all 2001:db8:100::2 "$PMIP_REASON"'
#
# `notify` must not send a UPN to a MAG that has replied to one with a Binding Error. These are the
# LMA's values in the mode notification-timers (RFC 7077 7):
# min-delay-between-update-notification-replay = 1000ms
# max-update-notification-retransmit-count     = 1

# For revocation, in the same way: all of the node's sessions; the one with $PMIP_PREFIX; all at
# "mag1" in one message; and those at "mag1" whose node is in $PMIP_REALM.
# revoke        = 'my-lma-ctl revoke "$PMIP_NODE"'
# revoke-prefix = 'my-lma-ctl revoke "$PMIP_NODE" "$PMIP_PREFIX"'
# revoke-ipv4   = 'my-lma-ctl revoke "$PMIP_NODE" "$PMIP_ADDRESS"'
# revoke-peer   = 'my-lma-ctl revoke-mag 2001:db8:100::2'
# revoke-realm  = 'my-lma-ctl revoke-mag 2001:db8:100::2 "$PMIP_REALM"'
#
# The identity under which "mag1", and no other MAG, may revoke all its bindings at once.
# mag-identifier = "mag1@example.org"
#
# The LMA's values in the mode revocation-timers (RFC 5846 11).
# init-min-delay-bris    = 1s
# max-brack-timeout      = 2s
# bri-max-retries-number = 1

# In the mode heartbeat-timers (RFC 5847 5). A case lasts up to six intervals.
# heartbeat-interval = 60s

# The code points that the 2010 flow mobility draft lacks.
# draft-message-type              = 11
# draft-partial-handoff-indicator = 250

# start-time = 30s          # the longest wait for a command, and for the first answer
# response-time = 5s        # the longest wait for any later answer
# settle-time = 500ms       # how much later it may reply or act for one node than for another
# max-update-rate = 3       # the most PBUs a second that a MAG sends for one node; more is quicker

# The LMA's own values (RFC 5213 9.1). Cases wait for the first two, so shorter ones make a quicker
# run; but an exchange must take much less than each. Set the second to 0 if the LMA does not wait
# for a deregistration. Its clock must agree with ours to a quarter of the third.
# min-delay-before-bce-delete     = 10s
# max-delay-before-new-bce-assign = 1500ms
# timestamp-validity-window       = 300ms
#
# Cases ask for lifetimes of 4 s, and of 600 s or more. The LMA must accept both, and grant at least
# a minute of the second. They use the access technology types 1 to 5 and link-layer identifiers of
# several lengths. They ask for 2001:db8:dead:dead::/64 and the prefixes that follow it, which must
# not be the LMA's to give.

# The LMA's default router.
peer "router" { address = "2001:db8:100::ff" }
# A MAG that may register every node below, "unknown" too if MAGs have lists of nodes.
peer "mag1" { address = "2001:db8:100::2" }
# A second MAG, for handoffs. It may register "main" and "several".
peer "mag2" { address = "2001:db8:100::3" }
# An address that "mag1" may register. Under IPsec it then may not register that of "mag2".
# peer "care-of" { address = "2001:db8:100::a2" }
# For the multipath modes: two further addresses of "mag1".
# peer "first-path"  { address = "2001:db8:100::91" }
# peer "second-path" { address = "2001:db8:100::92" }
# A sender whose messages reach the LMA, but which is not an authorized MAG.
# peer "stranger" { address = "2001:db8:100::66" }

# The subject of most cases. The LMA must know it by its identifier alone, since the link-layer
# address varies. `prefixes` lists those that are provisioned for a node, if any are.
# If the LMA can give each of its sessions two prefixes, let it: the cases check every one. The
# flow-draft modes need a single one.
node "main" {
    identifier = "mn1@example.org"
    link-layer = "02:00:00:aa:00:01"
    # prefixes = {"2001:db8:a:3::/64"}
    # delegated-prefixes = {"2001:db8:d000:a00::/56"}   # that it may ask for in the mode delegation
    # service = "ims.example.org"
}
# Another served node. Its PBUs and traffic show that the LMA is alive, and has had the time to
# react to what was sent before.
node "witness" { identifier = "witness@example.org"  link-layer = "02:00:00:aa:00:02" }

# Not provisioned at all.
# node "unknown" { identifier = "unknown@example.org"  link-layer = "02:00:00:aa:00:03" }
# Known, but denied proxy mobility.
# node "disabled" { identifier = "disabled@example.org"  link-layer = "02:00:00:aa:00:04" }
# Served, but "mag2" may not register it.
# node "restricted" { identifier = "restricted@example.org"  link-layer = "02:00:00:aa:00:05" }
# Served, but short of prefixes: there is none to assign to it, or none for a second interface.
# node "starved" { identifier = "starved@example.org"  link-layer = "02:00:00:aa:00:06" }
# In the multipath modes: served, but denied multipath.
# node "single-path" { identifier = "single-path@example.org"  link-layer = "02:00:00:aa:00:20" }
# Has two or more fixed prefixes on one interface, which no other node may use.
# node "several" {
#     identifier = "several@example.org"
#     link-layer = "02:00:00:aa:00:07"
#     prefixes   = {"2001:db8:a:1::/64", "2001:db8:a:2::/64"}
#     delegated-prefixes = {"2001:db8:e000:a00::/56"}   # all that it gets in the mode delegation
# }

# For the mode "ipv4-home". There "starved" is short of IPv4 addresses too, and "main" may say what
# the LMA is to tell its MAG:  ipv4-prefix-length = 24  ipv4-router = "198.51.100.1"
# Served, but denied IPv4.
# node "ipv6-only" { identifier = "ipv6-only@example.org"  link-layer = "02:00:00:aa:00:08" }
# Served, but denied IPv6. Its address, if it has a fixed one, is permitted to no other node.
# node "ipv4-only" {
#     identifier         = "ipv4-only@example.org"
#     link-layer         = "02:00:00:aa:00:09"
#     ipv4-address       = "198.51.100.77"
#     ipv4-prefix-length = 24
# }
