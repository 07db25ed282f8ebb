# The LMA of OAI PMIPv6. It needs a kernel with ip6_tunnel and mip6: see docs/interop.md.
#
#     pmip-conform run --device oai-lma --program PATH/TO/mip6d

name    = "OAI PMIPv6 LMA"
role    = "lma"
program = "mip6d"
start   = 'exec sh "$PMIP_PROFILE_DIR/start-oai" "$PMIP_PROGRAM" lma'
address = "2001:db8:100::1"

# It answers before it has finished starting, with refusals or by crashing.
ready = 'grep -q "Entity Address" log'

# It assigns no prefixes, and has no list of nodes: a MAG tells it both.
features = {"forwarding"}

timestamp-validity-window = 3s

peer "router"   { address = "2001:db8:100::ff" }
peer "mag1"     { address = "2001:db8:100::2" }
peer "mag2"     { address = "2001:db8:100::3" }
peer "stranger" { address = "2001:db8:100::66" }

# It takes 63 bytes for the identifier whatever the option's length, so a shorter name would take in
# the options behind it, and each PBU would be about another node.
node "main" {
    identifier = "mn1-with-a-name-that-has-exactly-sixty-three-octets@example.org"
    link-layer = "02:00:00:aa:00:01"
    prefixes   = {"2001:db8:a:1::/64"}
}
node "witness" {
    identifier = "witness-whose-name-also-has-just-sixty-three-octets@example.org"
    link-layer = "02:00:00:aa:00:02"
    prefixes   = {"2001:db8:a:2::/64"}
}
