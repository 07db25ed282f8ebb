# The MAG of OAI PMIPv6, built without RADIUS. It needs a kernel with ip6_tunnel and mip6: see
# docs/interop.md.
#
#     pmip-conform run --device oai-mag --program PATH/TO/mip6d

name    = "OAI PMIPv6 MAG"
role    = "mag"
program = "mip6d"
start   = 'exec sh "$PMIP_PROFILE_DIR/start-oai" "$PMIP_PROGRAM" mag'
address = "2001:db8:100::2"

# The last thing that it does as it starts is to open a packet socket on the access link.
ready = 'grep -q "^[0-9a-f]* *[0-9]* *[0-9]* *0003 " /proc/net/packet'

# It ignores the carrier. A Router Solicitation attaches a node, and an access point's syslog
# message on the access link detaches it.
attach = 'true'
detach = 'logger --udp --server 192.0.2.2 "node left: $PMIP_LINK_LAYER"'

features = {"timestamps", "link-layer-identifier"}

timestamp-validity-window = 3s

peer "router" { address = "2001:db8:100::ff" }
peer "lma"    { address = "2001:db8:100::1" }

# It has one access link.
access "first" { interface = "radio0"  technology = 4 }

node "main" {
    identifier = "mn1@example.org"
    link-layer = "02:00:00:aa:00:01"
    prefixes   = {"2001:db8:a:1::/64"}
}
node "witness" { identifier = "witness@example.org"  link-layer = "02:00:00:aa:00:02" }
