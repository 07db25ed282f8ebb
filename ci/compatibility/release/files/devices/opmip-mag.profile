# OPMIP's MAG, from your own build: see docs/interop.md. It needs the kernel's ip6_tunnel module.
#
#     pmip-conform run --device opmip-mag --program PATH/opmip-mag

name     = "OPMIP MAG"
role     = "mag"
address  = "2001:db8:100::2"
features = {"unknown-handoff"}

program = "opmip-mag"
start   = 'exec sh "$PMIP_PROFILE_DIR/start-opmip" "$PMIP_PROGRAM" mag1 radio0 radio1'
ready   = 'grep -q ":003A " /proc/net/raw6'   # its socket for Router Solicitations is open

fixed-mag-link-local-address-on-all-access-links = "fe80::1"

peer "router"     { address = "2001:db8:100::ff" }
peer "lma"        { address = "2001:db8:100::1" }
peer "local-host" { address = "2001:db8:100::70" }

access "first"  { interface = "radio0"  technology = 3 }
access "second" { interface = "radio1"  technology = 3 }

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
