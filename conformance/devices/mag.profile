# pmip-mag, as mag.conf sets it up. mag-template.profile explains every setting.
name    = "pmiplab MAG"
role    = "mag"
address = "2001:db8:100::2"
ipv4-address = "192.0.2.2"

program = "pmip-mag"
start = 'exec sh "$PMIP_PROFILE_DIR/start-daemon" mag'
version = '"$PMIP_PROGRAM" --version'
ready = 'test -S control && pmipctl -s control show peers >/dev/null'

# A node with two interfaces is named by the link-layer address of the one that moves.
handover    = 'case $PMIP_MODE in *two-interfaces) PMIP_NODE=$PMIP_LINK_LAYER ;; esac; exec pmipctl -s control handover "$PMIP_NODE" neighbour'
attach-from = 'pmipctl -s control attach "$PMIP_NODE" "$PMIP_INTERFACE" --from neighbour'
detach-ipv6 = 'exec pmipctl -s control detach "$PMIP_NODE" --family ipv6'
revoke-peer = 'exec pmipctl -s control revoke --lma home'

features = {
    "multipath", "multipath-policy", "multipath-flows", "multipath-timers",
    "multipath-gre-key", "multipath-per-packet", "multipath-bulk",
    "multipath-sequence-numbers", "multipath-heartbeats", "off-link-in-every-pba",
    "multipath-probes", "multipath-narrow-first", "multipath-narrow-second",
    "multipath-per-packet-ip", "local-routing-gre-key",
    "timestamps", "link-layer-identifier", "unknown-handoff", "renumbering",
    "sequence-numbers", "new-interface", "other-interface", "same-interface", "assigned-link-local",
    "revocation-probes", "prefix-invalidation", "any-link", "any-link-probes", "advertisement-timers",
    "ipv4-any-link-probes", "unknown-link-layer", "dhcp-relay-main-barred",
    "rare-advertisements", "link-layer-check",
    "two-interfaces", "two-interfaces-sequence-numbers", "two-interfaces-handoff",
    "presence-probes", "local-routing", "narrow-access", "main-barred", "dhcp-relay",
    "fast-handover", "fast-handover-context-only", "fast-handover-late-forwarding",
    "fast-handover-local-routing", "revocation", "revocation-timers",
    "revocation-triggers",
    "ipv4-home", "ipv4-only", "ipv4-named-address", "ipv4-dhcp-relay", "ipv4-fast-handover",
    "fast-handover-two-neighbours", "ipv4-only-fast-handover", "ipv4-fast-handover-gre-key",
    "fast-handover-timers", "fast-handover-vendor-context", "fast-handover-one-buffer",
    "fast-handover-two-interfaces", "fast-handover-assigned-link-local",
    "flow-draft", "flow-draft-partial",
    "ipv4-transport", "gre-only", "gre-key", "forced-udp", "tlv-header", "tlv-gre-key",
    "fast-handover-gre-only", "fast-handover-gre-key", "fast-handover-udp", "fast-handover-tlv",
    "ipv4-gre-key", "ipv4-tlv-gre-key", "gre-without-rfc1701", "ipv4-local-routing",
    "heartbeats", "heartbeat-timers", "heartbeat-restart", "restart-recovery",
    "ipsec", "authentication", "stored-sessions", "service-selection",
    "access-network",
    "delegation-static", "delegation-server", "delegation-relay", "ipv4-delegation",
    "delegation-fast-handover", "fast-handover-held-uplink",
    "notification-history", "notified-interfaces",
    "update-notifications", "notified-prefixes", "flow-mobility", "shared-prefixes", "second-lma"
}

hi-timeout = 250ms

# One thread handles all nodes in order.
settle-time = 10ms

heartbeat-interval = 200ms

mag-identifier         = "mag1@example.org"
init-min-delay-bris    = 500ms
max-brack-timeout      = 1s
bri-max-retries-number = 2

fixed-mag-link-local-address-on-all-access-links = "fe80::200:5eff:fe00:5213"
fixed-mag-link-layer-address-on-all-access-links = "00:00:5e:00:52:13"

peer "router"      { address = "2001:db8:100::ff"   ipv4-address = "192.0.2.254" }
peer "lma"         { address = "2001:db8:100::1"    ipv4-address = "192.0.2.1" }
peer "lma2"        { address = "2001:db8:100::4"    ipv4-address = "192.0.2.4" }
peer "neighbour"   { address = "2001:db8:100::3"    ipv4-address = "192.0.2.3" }
peer "neighbour2"  { address = "2001:db8:100::5"    ipv4-address = "192.0.2.5" }
peer "stranger"    { address = "2001:db8:100::66"   ipv4-address = "192.0.2.66" }
peer "local-host"  { address = "2001:db8:100::70" }
peer "dhcp-server" { address = "2001:db8:100::547"  ipv4-address = "192.0.2.67" }

access "first"  { interface = "radio0"  technology = 4  network-name = "radio0" }
access "second" { interface = "radio1"  technology = 4 }

uplink "first"  { interface = "wan0"  address = "2001:db8:9::2"   router = "2001:db8:9::1"   label = 9 }
uplink "second" {
    interface  = "wan1"
    address    = "2001:db8:11::2"
    router     = "2001:db8:11::1"
    label      = 11
    technology = 8
}

node "main" {
    identifier         = "mn1@example.org"
    link-layer         = "02:00:00:aa:00:01"
    delegated-prefixes = {"2001:db8:d000:a00::/56", "2001:db8:d000:b00::/56"}
    service            = "ims.example.org"
}
node "witness" { identifier = "witness@example.org"  link-layer = "02:00:00:aa:00:02" }
