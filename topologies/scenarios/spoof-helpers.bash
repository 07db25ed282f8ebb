# For scenarios in which a node sends from addresses that are not bound. Load after `helpers`.
# shellcheck disable=SC2034 # the scenarios use the constants

CN4=203.0.113.2 UNBOUND=2001:db8:bad::1 UNBOUND4=192.0.2.222
# In a tunnel or not.
LEAKED="$ON_CORE && (ipv6.src == $UNBOUND || ip.src == $UNBOUND4)"

# open_main_table MAG: it would then forward anything to the core, but for the ingress filter.
open_main_table() {
    on "$1" sh -ec "ip -6 route add default via $LMA dev core
        ip -4 route add default via inet6 $LMA dev core
        sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
        for filter in /proc/sys/net/ipv4/conf/*/rp_filter; do
            case \$filter in *pmip*) ;; *) echo 0 >\$filter ;; esac
        done"
}

# give_unbound_addresses NODE: it can then send from them even while its MAG answers nothing.
give_unbound_addresses() {
    on "$1" sysctl -qw net.ipv6.conf.{lo,wlan0}.disable_ipv6=0
    on "$1" ip -batch - <<<"address add $UNBOUND/128 dev lo
        address add $UNBOUND4/32 dev lo
        neighbour replace fe80::5213 dev wlan0 lladdr 00:00:5e:00:52:13
        route add default via fe80::5213 dev wlan0 table 7
        route add 0.0.0.0/0 via inet6 fe80::5213 dev wlan0 table 7
        rule add from $UNBOUND4 lookup 7"
    on "$1" ip -6 rule add from "$UNBOUND" lookup 7
}

# spoof NODE: one packet of each family.
spoof() {
    on "$1" sh -ec "for pair in '$UNBOUND $CN' '$UNBOUND4 $CN4'; do
        ping -n -c 1 -W 0.01 -I \$pair | grep -q '^1 packets transmitted'
    done"
}
