# OPMIP's LMA, from your own build: see docs/interop.md. It needs the kernel's ip6_tunnel module.
#
#     pmip-conform run --device opmip-lma --program PATH/opmip-lma

name    = "OPMIP LMA"
role    = "lma"
address = "2001:db8:100::1"

# It assigns no prefixes: LMA and MAG each read a node's from their own database.
features = {"forwarding"}

program = "opmip-lma"
start   = 'exec sh "$PMIP_PROFILE_DIR/start-opmip" "$PMIP_PROGRAM" lma'

# It never waits for a deregistration.
max-delay-before-new-bce-assign = 0

peer "router"   { address = "2001:db8:100::ff" }
peer "mag1"     { address = "2001:db8:100::2" }
peer "mag2"     { address = "2001:db8:100::3" }
peer "stranger" { address = "2001:db8:100::66" }

node "main" {
    identifier = "mn1@example.org"
    link-layer = "02:00:00:aa:00:01"
    prefixes   = {"2001:db8:1000:1::/64"}
}
node "witness" {
    identifier = "witness@example.org"
    link-layer = "02:00:00:aa:00:02"
    prefixes   = {"2001:db8:1000:2::/64"}
}
node "several" {
    identifier = "several@example.org"
    link-layer = "02:00:00:aa:00:07"
    prefixes   = {"2001:db8:1000:7::/64", "2001:db8:1000:8::/64"}
}
node "unknown" { identifier = "unknown@example.org"  link-layer = "02:00:00:aa:00:03" }
