# A profile for testing your own MAG. Copy it, make it say what is true of your device, and run
#     pmip-conform run --device ./my-mag.profile --html report.html
# What is commented out is optional; a plain setting then shows its default. A case that needs
# something undeclared is "unsupported". docs/conformance.md describes the whole procedure.
#
#     "main" ---- access "first"  ----+
#                                     MAG ---- core link ---- "lma", "router", ...
#     "witness" - access "second" ----+
#
# The runner plays everything but the MAG. All links are Ethernet with an MTU of 1500.
# Provision the MAG to signal without IPsec (but see below), with local routing off, and with an
# IPv6-in-IPv6 tunnel that carries 1400 bytes until it is told of a narrower path.

name = "My MAG 1.0"
role = "mag"

# The MAG's address on the core link: the source of its PBUs, and its end of the tunnel.
address = "2001:db8:100::2"
#prefix-length = 64

# The distant host that the nodes talk to. It must be on none of the MAG's links.
#correspondent = "2001:db8:c::2"

# For IPv4 it needs an address on the core link, as does each peer that takes part, "router" among
# them:  peer "lma" { address = "2001:db8:100::1"  ipv4-address = "192.0.2.1" }
#ipv4-address       = "192.0.2.2"
#ipv4-prefix-length = 24
#ipv4-correspondent = "203.0.113.2"

# With "esp", the device always protects its signalling, and so does every case. Without a key file
# of your own, each case has new keys, which `start` must take from $PMIP_KEY_FILE.
#security = "none"
#key-file = "my-mag.keys"
# security = "authentication" is the same with the option of RFC 4285, in place of ESP.

# "rfc3775" if its Mobility Header checksum has next header 2 in the pseudo-header.
#checksum = "rfc6275"

# For a device with habits: options to add to what the runner sends, and requirements whose breach is
# reported once and put up with. packet-core-template.profile has an example of each form.
#add-options = {"apn:internet", "vendor:10415:8:00fc"}
#tolerate = {"rfc5213/6.9.1.5/*"}

# --- Running it ---------------------------------------------------------------------------------
# Commands run with `sh -c` in an empty folder, with $PMIP_PROFILE_DIR, $PMIP_CASE and $PMIP_MODE
# set. Single quotes leave those to the shell.

# A program is started for each case in a new network namespace. That has "core0" with the address
# above, a default route through "router", forwarding on, and the access interfaces named below.
start = 'exec my-mag --config "$PMIP_PROFILE_DIR/my-mag${PMIP_MODE:+-$PMIP_MODE}.conf"'

# An executable whose path the commands get as $PMIP_PROGRAM, and which --program replaces.
#program = "my-mag"

# Succeeds once the MAG would notice a node. Give one if you can: nothing on the wire shows it.
#ready = 'my-magctl status'
# The first line of its output goes into the conformance statement.
#version = 'my-mag --version'

# Without it, the program gets SIGTERM.
#stop = 'my-magctl quit'

# For an external box instead: this machine's interface to its core link, and a command that
# clears its bindings before each case. `stop` and `start` then restart it.
#interface = "eth1"
#reset     = 'ssh mag clear-bindings'

# To attach a node, the runner raises the link's carrier, and the node sends Router Solicitations.
# To detach it, the carrier drops. If your MAG has to be told, give both of these commands; the
# carrier then stays up. They get $PMIP_NODE, $PMIP_LINK_LAYER, $PMIP_ACCESS and $PMIP_INTERFACE,
# and must exit with 0, also when the MAG declines the node.
#attach = 'my-magctl attach "$PMIP_NODE" "$PMIP_INTERFACE" "$PMIP_LINK_LAYER"'
#detach = 'my-magctl detach "$PMIP_NODE"'

# For fast handover (RFC 5949), with the same variables. `handover` tells the MAG that the node is
# about to move to an access point of the peer "neighbour". It runs in the background, so it may
# wait for the HAck, and its exit status is ignored. `attach-from` tells the MAG that the node
# comes from such an access point. It runs in place of `attach` or, if there is none, just before
# the carrier rises.
#handover    = 'my-magctl handover "$PMIP_NODE" other-ap'
#attach-from = 'my-magctl attach "$PMIP_NODE" "$PMIP_INTERFACE" --old-ap other-ap'

# For revocation (RFC 5846): the command that makes the MAG revoke all its bindings with "lma" at
# once, which runs like `handover`; and the identity that the MAG then gives.
#revoke-peer    = 'my-magctl revoke 2001:db8:100::1'
#mag-identifier = "mag1@example.org"

# For IPv4 home addresses (RFC 5844): the command that makes the MAG deregister a dual-stack node's
# prefixes and keep its IPv4 address. It runs like `handover`.
#detach-ipv6 = 'my-magctl release-ipv6 "$PMIP_NODE"'

# The longest that it takes to start, and to react to a packet or to a node's coming or going.
#start-time    = 30s
#response-time = 5s
# How much later it may reply or act for one node than for another. Cases wait this long before they
# judge a silence, or the effect of a PBA.
#settle-time   = 500ms

# --- Its protocol variables (RFC 5213 9, RFC 6275 12) -------------------------------------------
# These describe the MAG; they do not configure it. The runner grants lifetimes down to 4 s.

#initial-bindack-timeout   = 1s
#max-bindack-timeout       = 32s
#max-update-rate           = 3
#timestamp-validity-window = 300ms   # how far its clock may be from this machine's
#hi-timeout                = 100ms   # the shortest first wait for a HAck (RFC 5568 6.2.1.1)
#hi-retries                = 3

# In the mode revocation-timers (RFC 5846 11).
#init-min-delay-bris    = 1s
#max-brack-timeout      = 2s
#bri-max-retries-number = 1

# In the mode heartbeat-timers (RFC 5847 5). A case lasts up to six intervals.
#heartbeat-interval = 60s
# In the mode multipath-heartbeats, it keeps a path while this many responses are missing.
#missing-heartbeats-allowed = 3

# The code points that the 2010 flow mobility draft lacks.
#draft-message-type              = 11
#draft-partial-handoff-indicator = 250

# Zeros mean that the domain fixes none.
#fixed-mag-link-local-address-on-all-access-links = "::"
#fixed-mag-link-layer-address-on-all-access-links = "00:00:00:00:00:00"

# --- Features -----------------------------------------------------------------------------------
# True of the MAG as it ordinarily starts:
#   timestamps             It orders its PBUs by timestamp.
#   link-layer-identifier  It knows a node's link-layer address when it first registers the node.
#   unknown-handoff        It cannot tell whether an attachment is a handoff.
#   renumbering            It takes another prefix in the PBA to a refresh as a renumbering.
#   prefix-invalidation    It ends at once the service of prefixes that the LMA refuses, grants no
#                          time, or gives to another node, and withdraws those it has advertised.
#   rare-advertisements    MinRtrAdvInterval is 16 s or more, as it is by default (RFC 4861 6.2.1).
#   link-layer-check       In the mode two-interfaces, it registers no node that has another
#                          link-layer address than those two.
#   update-notifications   It does RFC 7077.
#   notified-prefixes      It takes the prefixes in a UPN with reason 2 as the session's.
#   notified-interfaces    It tells a node's sessions apart by the link-layer identifier or the home
#                          prefix in a UPN.
#   notification-history   It remembers the last four UPNs that had the A flag, and answers their
#                          retransmissions without acting again if that would undo a later UPN.
#   flow-mobility          It does RFC 7864.
#   off-link-in-every-pba  It expects each PBA to repeat the off-link prefixes, so one without any
#                          withdraws them all.
#   ipsec                  When $PMIP_KEY_FILE is not empty, in any mode, it protects all signalling
#                          with the ESP associations in that file, and takes no other.
#   authentication         When $PMIP_SECURITY is "authentication", it signs and verifies with the
#                          shared keys in $PMIP_KEY_FILE (RFC 4285).
#   heartbeats             It answers heartbeats (RFC 5847).
#   restart-recovery       When its LMA's Restart Counter changes, it registers each node again or
#                          stops serving it.
#
# Modes. Declare one if `start` provisions the MAG like this when $PMIP_MODE names it:
#   sequence-numbers       TimestampBasedApproachInUse is 0.
#   new-interface          It knows that each attachment is over a new interface.
#   other-interface        It knows that each is a move between two of the node's interfaces.
#   same-interface         It knows that each is the same interface, coming from another MAG.
#   shared-prefixes        It knows that each is a new interface that shares the node's prefixes.
#   assigned-link-local    It has no fixed link-local address, and asks the LMA for one.
#   presence-probes        Before each refresh it makes the node answer a Neighbor Solicitation or
#                          an MLD query. The node will fall silent with its carrier still up.
#   revocation-probes      As revocation, and it probes likewise before it answers a handover's BRI.
#   any-link               Either node may use either link, and is known by its link-layer address.
#                          No other address is entitled to the service.
#   any-link-probes        As any-link and presence-probes together.
#   ipv4-any-link-probes   Both ipv4-home and any-link-probes.
#   unknown-link-layer     It knows each node by its link, and is not told its link-layer address.
#   advertisement-timers   MaxRtrAdvInterval is 4 s, and MinDelayBetweenRAs 3 s.
#   two-interfaces         "main" has a second interface, with the link and link-layer address of
#                          "witness". It knows that each is a new interface, and names it in the
#                          PBU. If it declares "revocation", that is on too.
#   two-interfaces-sequence-numbers  The same, and TimestampBasedApproachInUse is 0.
#   two-interfaces-handoff The same two, but it knows that the node moves from one to the other.
#   local-routing          EnableMAGLocalRouting is 1.
#   narrow-access          The first access link has an MTU of 1280.
#   ipv4-home              Both nodes are dual-stack (RFC 5844 3); only modes that begin with "ipv4"
#                          give either IPv4. If it declares "revocation", that is on too.
#   ipv4-only              The same, but "main" has IPv4 alone.
#   ipv4-named-address     As ipv4-home, and it asks for a particular address for "main".
#   ipv4-dhcp-relay        As ipv4-home, and as a relay it uses the peer "dhcp-server".
#   ipv4-fast-handover     Both ipv4-home and fast-handover.
#   ipv4-only-fast-handover        Both ipv4-only and fast-handover.
#   ipv4-fast-handover-gre-key     Both ipv4-home and fast-handover-gre-key.
#   ipv4-gre-key           Both ipv4-home and gre-key. The nodes may get the same address.
#   ipv4-tlv-gre-key       Both ipv4-home and tlv-gre-key.
#   ipv4-transport         When $PMIP_TRANSPORT is "ipv4", in any mode, it reaches the LMA and the
#                          neighbour at their IPv4 addresses (RFC 5844 4).
#   gre-only, gre-key      It asks for GRE without keys, or with them.
#   gre-without-rfc1701    Not a mode: its GRE is that of RFC 2784 and 2890, without RFC 1701.
#   forced-udp             ForceIPv4UDPEncapsulationSupport is 1.
#   tlv-header             It asks for UDP and the TLV header (RFC 5845 7.2).
#   tlv-gre-key            The same, and for GRE with keys inside them.
#   main-barred            Policy denies the node "main" the mobility service.
#   dhcp-relay             It relays DHCPv6 to the peer "dhcp-server".
#   dhcp-relay-main-barred Both dhcp-relay and main-barred.
#   fast-handover          It does RFC 5949 with the peer "neighbour" and no other, and forwards in
#                          IPv6-in-IPv6. Let it keep a handover's state for several seconds. If it
#                          declares "revocation", that is on too.
#   fast-handover-gre-only         The same, but it forwards in GRE without keys.
#   fast-handover-gre-key          The same, with GRE and keys to both the LMA and the neighbour.
#   fast-handover-udp              The same, with UDP to both.
#   fast-handover-tlv              The same, with UDP and the TLV header to both.
#   fast-handover-context-only     The same, but it cannot forward to the neighbour.
#   fast-handover-late-forwarding  The same, but as the new MAG it sends an HI with U, and one with
#                                  F only later: step (e) of RFC 5949 4.1.
#   fast-handover-held-uplink      The same, but as the new MAG it holds the node's uplink, from the
#                                  attachment to the PBA, and then sends it to the LMA.
#   fast-handover-local-routing    The same, with EnableMAGLocalRouting at 1.
#   fast-handover-two-neighbours   The same, and the peer "neighbour2" is a second neighbour.
#   fast-handover-two-interfaces   The same, with two-interfaces. It hands over the one session that
#                                  an HI or the handover command names by its link-layer address,
#                                  or an HI by its prefixes.
#   fast-handover-assigned-link-local  The same, with assigned-link-local.
#   fast-handover-timers           The same, but it gives up a handover within a second.
#   fast-handover-one-buffer       The same, but it has resources for one handover at a time.
#   fast-handover-vendor-context   The same, and the default context of "main" has 12 items of the
#                                  vendor 32473: subtypes 1 to 12, each 200 bytes of its subtype.
#   heartbeat-timers       It sends heartbeats at the interval declared above. Let it allow many
#                          to be missing, if it can.
#   heartbeat-restart      After `stop` (or SIGKILL) and `start` in the same folder it has no
#                          bindings, but remembers its Restart Counter and its peers.
#   stored-sessions        After the same it has all its bindings again.
#   delegation-static      "main" is a router (RFC 7148) with the `delegated-prefixes` listed below.
#                          If it declares "revocation", that is on too.
#   delegation-fast-handover       Both delegation-static and fast-handover.
#   delegation-server      "main" is a router, to which it gives the LMA's prefixes by DHCPv6.
#   delegation-relay       "main" is a router, whose DHCPv6 it relays to the peer "dhcp-server".
#   ipv4-local-routing     As ipv4-home, with EnableMAGLocalRouting at 1.
#   local-routing-gre-key  Both ipv4-local-routing and gre-key.
#   ipv4-delegation        As ipv4-home, and it asks the LMA to choose an IPv4 prefix for "main".
#   access-network         It describes the first link with the option of RFC 6757.
#   service-selection      It selects the `service` given below for "main" (RFC 5149).
#   revocation             It does RFC 5846. Let it wait long for a BRA, if it can.
#   revocation-timers      The same, with the timers that are declared above.
#   revocation-triggers    Not a mode: it knows each trigger of RFC 5846, so status 133 for one of
#                          them is a fault.
#   flow-draft             It speaks the 2010 flow mobility draft with the LMA, grants a flow 20 s
#                          or more, and accepts the revocation of a single prefix.
#   flow-draft-partial     The same, and it knows that "main" comes by a partial handoff of its
#                          first listed prefix, or else of 2001:db8:a:1::/64.
#   multipath              It registers "main", and no other node, over both uplinks (RFC 8278), and
#                          does not know beforehand whether the LMA can. Let it wait long before it
#                          retransmits, if it can.
#   multipath-policy       The same. UDP of the node's port 5001 prefers the first uplink's label,
#                          and of 5002 the second's; each falls back on the other. Other packets
#                          are distributed per flow.
#   multipath-flows        The same, and it sends that policy in its PBUs (RFC 6089).
#   multipath-timers       As multipath, but with the timers for PBUs that this profile declares.
#   multipath-bulk         As multipath, but it refreshes both paths with one PBU, by the B flag.
#   multipath-sequence-numbers  Both multipath-timers and sequence-numbers.
#   multipath-heartbeats   Both multipath and heartbeat-timers, with heartbeats over each path.
#   multipath-probes       Both multipath and presence-probes.
#   multipath-narrow-first   As multipath, and the first uplink has an MTU of 1400.
#   multipath-narrow-second  As multipath, and the second uplink has an MTU of 1400.
#   multipath-gre-key      Both multipath-policy and gre-key.
#   multipath-per-packet   Both multipath and gre-key. It distributes per packet, and takes GRE
#                          sequence numbers (RFC 2890). All the paths of one key share one count.
#   multipath-per-packet-ip  As multipath, and it distributes per packet over paths without GRE.
features = {"timestamps"}

# --- Hosts on the core link ---------------------------------------------------------------------

# The MAG's default router. ICMPv6 errors about the tunnel come from it.
peer "router" { address = "2001:db8:100::ff" }

# The LMA of both nodes.
peer "lma" { address = "2001:db8:100::1" }

# With the feature "second-lma". When $PMIP_SECOND_LMA is 1, in whatever mode, `start` makes this
# LMA known too, and the anchor of "witness".
#peer "lma2" { address = "2001:db8:100::4" }

# An ordinary host that the MAG counts as locally connected (RFC 5213 6.10.5).
#peer "local-host" { address = "2001:db8:100::70" }

# For the fast-handover modes: the other MAG, and a host that the MAG knows nothing of.
#peer "neighbour" { address = "2001:db8:100::3" }
#peer "stranger"  { address = "2001:db8:100::66" }
# For the mode fast-handover-two-neighbours.
#peer "neighbour2" { address = "2001:db8:100::5" }

# For the modes in which the MAG is a DHCP relay.
#peer "dhcp-server" { address = "2001:db8:100::547" }

# --- Access links and nodes ---------------------------------------------------------------------
# `interface` is the name that a program sees or, for an external box, this machine's interface to
# that link. `technology` is the link's Access Technology Type: 3 is Ethernet, 4 is 802.11.
# `network-name`, if given, is what the MAG calls the first link's network (RFC 6757 3.1.1).

access "first" { interface = "radio0"  technology = 4 }

# Declare it if you can. The witness's registration there proves that the MAG has read what came
# before. Without it, each silence costs a whole response time, and cases with two nodes cannot run.
access "second" { interface = "radio1"  technology = 4 }

# "main" attaches to the first link and "witness" to the second. Both are entitled to the service.
# The runner assigns prefixes from 2001:db8:a::/48, two or three to a node. If the MAG is
# provisioned with a node's prefixes, or can hold only one, list them: prefixes = {"..."}.
# For the modes that need them, "main" also takes
#     delegated-prefixes = {"2001:db8:d000:a00::/56"}  service = "ims.example.org"
node "main"    { identifier = "mn1@example.org"      link-layer = "02:00:00:aa:00:01" }
node "witness" { identifier = "witness@example.org"  link-layer = "02:00:00:aa:00:02" }

# --- Uplinks, for the multipath modes -----------------------------------------------------------
# `interface` and `technology` are as for an access link. `address` is the MAG's in a /64, where
# `router` leads to the LMA. `label` is what the MAG is configured to call the uplink.

#uplink "first"  { interface = "wan0"  address = "2001:db8:9::2"   router = "2001:db8:9::1"   label = 9 }
#uplink "second" {
#    interface  = "wan1"
#    address    = "2001:db8:11::2"
#    router     = "2001:db8:11::1"
#    label      = 11
#    technology = 8
#}
