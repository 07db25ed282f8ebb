# pmip-lma, as lma.conf sets it up. lma-template.profile explains every setting.
name     = "pmiplab LMA"
role     = "lma"
address  = "2001:db8:100::1"
ipv4-address = "192.0.2.1"
features = {"multipath", "multipath-policy", "multipath-flows",
            "multipath-any-identifier",
            "multipath-gre-key", "multipath-per-packet", "multipath-per-packet-ip",
            "prefix-assignment", "multihoming", "forwarding", "alternate-care-of",
            "node-generated-timestamps", "revocation", "revocation-timers",
            "revocation-triggers",
            "flow-draft", "flow-draft-shared", "flow-draft-timers", "ipv4-home",
            "ipv4-transport", "gre-only", "gre-key", "forced-udp", "tlv-header", "tlv-gre-key",
            "dual-transport", "gre-required", "gre-unneeded", "no-tlv-header",
            "ipv4-gre-key", "ipv4-tlv-gre-key", "gre-without-rfc1701", "ipv4-revocation",
            "heartbeats", "heartbeat-timers", "heartbeat-restart", "restart-recovery",
            "ipsec", "authentication", "stored-sessions", "mag-restrictions",
            "delegation", "ipv4-delegation", "no-delegation", "service-selection",
            "access-network",
            "flow-selectors", "flow-timers", "ipv4-flows", "flow-revocation",
            "ipv4-dhcp-modes", "ipv4-fixed-address", "ipv4-sharing", "notification-heartbeats",
            "flow-copies", "flow-following", "flow-hybrid", "flow-policy", "flow-draft-partial",
            "update-notifications", "notification-timers", "flow-mobility", "flow-information"}

program = "pmip-lma"
start = 'exec sh "$PMIP_PROFILE_DIR/start-daemon" lma'
version = '"$PMIP_PROGRAM" --version'
ready = 'test -S control && pmipctl -s control show peers >/dev/null'

add-flow    = 'exec pmipctl -s control flow add "$PMIP_NODE" "$PMIP_FLOW" $PMIP_SELECTOR via "$PMIP_MAG" priority "$PMIP_PRIORITY"'
drop-flow   = 'exec pmipctl -s control flow add "$PMIP_NODE" "$PMIP_FLOW" $PMIP_SELECTOR drop priority "$PMIP_PRIORITY"'
move-flow   = 'exec pmipctl -s control flow move "$PMIP_NODE" "$PMIP_FLOW" "$PMIP_MAG"'
delete-flow = 'exec pmipctl -s control flow del "$PMIP_NODE" "$PMIP_FLOW"'
notify      = 'exec pmipctl -s control notify "$PMIP_NODE" "$PMIP_REASON"'
notify-peer = 'exec pmipctl -s control notify --mag mag1 "$PMIP_REASON"'

revoke        = 'exec pmipctl -s control revoke "$PMIP_NODE"'
revoke-prefix = 'exec pmipctl -s control revoke "$PMIP_NODE" "$PMIP_PREFIX"'
revoke-ipv4   = 'exec pmipctl -s control revoke "$PMIP_NODE" "$PMIP_ADDRESS"'
revoke-peer   = 'exec pmipctl -s control revoke --mag mag1'
revoke-realm  = 'exec pmipctl -s control revoke --mag mag1 --realm "$PMIP_REALM"'

# One thread handles all nodes in order.
settle-time = 10ms
# It does not hold a MAG to the rate limit.
max-update-rate = 1000

heartbeat-interval = 200ms

mag-identifier         = "mag1@example.org"
init-min-delay-bris    = 500ms
max-brack-timeout      = 1s
bri-max-retries-number = 2

min-delay-before-bce-delete     = 3s
max-delay-before-new-bce-assign = 3s
timestamp-validity-window       = 10s

min-delay-between-update-notification-replay = 200ms
max-update-notification-retransmit-count     = 2

peer "router"   { address = "2001:db8:100::ff"  ipv4-address = "192.0.2.254" }
peer "mag1"     { address = "2001:db8:100::2"   ipv4-address = "192.0.2.2" }
peer "mag2"     { address = "2001:db8:100::3"   ipv4-address = "192.0.2.3" }
peer "stranger" { address = "2001:db8:100::66"  ipv4-address = "192.0.2.66" }
peer "care-of"     { address = "2001:db8:100::a2" }
peer "first-path"  { address = "2001:db8:100::91" }
peer "second-path" { address = "2001:db8:100::92" }

node "main" {
    identifier         = "mn1@example.org"
    link-layer         = "02:00:00:aa:00:01"
    ipv4-prefix-length = 25
    ipv4-router        = "198.51.100.1"
    delegated-prefixes = {"2001:db8:d000:a00::/56", "2001:db8:d000:b00::/56"}
    service            = "ims.example.org"
}
node "witness"    { identifier = "witness@example.org"     link-layer = "02:00:00:aa:00:02" }
node "unknown"    { identifier = "unknown@example.org"     link-layer = "02:00:00:aa:00:03" }
node "disabled"   { identifier = "disabled@example.org"    link-layer = "02:00:00:aa:00:04" }
node "restricted" { identifier = "restricted@example.org"  link-layer = "02:00:00:aa:00:05" }
node "starved"    { identifier = "starved@example.org"     link-layer = "02:00:00:aa:00:06" }
node "several" {
    identifier = "several@example.org"
    link-layer = "02:00:00:aa:00:07"
    prefixes   = {"2001:db8:a:1::/64", "2001:db8:a:2::/64"}
    delegated-prefixes = {"2001:db8:e000:a00::/56", "2001:db8:e000:b00::/56"}
}
node "ipv6-only"  { identifier = "ipv6-only@example.org"   link-layer = "02:00:00:aa:00:08" }
node "ipv4-only" {
    identifier         = "ipv4-only@example.org"
    link-layer         = "02:00:00:aa:00:09"
    ipv4-address       = "198.51.100.77"
    ipv4-prefix-length = 25
}
node "single-path" { identifier = "single-path@example.org"  link-layer = "02:00:00:aa:00:20" }
