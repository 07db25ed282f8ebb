# Real DHCP programs in a lab, here and in the virtual machine. Load after `helpers`.
#
# They write to pipes, since AppArmor takes an inherited file away from a program whose profile does
# not name it.

# start_program NODE LOG COMMAND...: in the background, with its process id in $!.
start_program() {
    : >"$SCRATCH/$2"
    pmip-lab exec "$1" "${@:3}" &> >(exec cat >>"$SCRATCH/$2" 3>&-) 3>&- &
}

# await_line LOG PATTERN
await_line() {
    eventually grep -qE "$2" "$SCRATCH/$1" || fail "$(tail --verbose --lines 20 "$SCRATCH"/*.log)"
}

# --- The client ---

has_link_local() {
    [[ $(on mn1 ip -6 address show dev wlan0 scope link -tentative) ]]
}

# start_dhcpcd SETTING...: on mn1's wlan0, with these lines of dhcpcd.conf. It has no lease yet, and
# neither adds nor removes an address. Sets `client` to its process id.
start_dhcpcd() {
    local settings=(noconfigure persistent nodev nodelay noarp noipv4ll noipv6rs 'duid ll' "$@")
    start_program mn1 client.log "${BASH_SOURCE[0]%/*}/private-dhcpcd" wlan0 "${settings[@]}"
    client=$!
}

# await_lease REASON: sets `lease` to the NAME=VALUE lines of dhcpcd's first event of that kind.
await_lease() {
    await_line client.log "^$1 " || return
    lease=$(grep -m 1 "^$1 " "$SCRATCH/client.log" | tr '\t' '\n')
}

# leased NAME: one value of `lease`.
leased() {
    sed -n "s/^$1=//p" <<<"$lease"
}

# take_lease REASON SETTING...: sets `lease` to what a client without one is given.
take_lease() {
    local client
    start_dhcpcd "${@:2}"
    await_lease "$1" || return
    kill "$client"
    wait "$client" || true
}

# Without `require`, dhcpcd would make up a missing mask from the address's class.
take_ipv4_lease() {
    take_lease BOUND ipv4only 'option subnet_mask, routers, domain_name_servers, interface_mtu' \
        'require subnet_mask'
}

take_ipv6_address() {
    take_lease BOUND6 ipv6only 'ia_na 1' && leased dhcp6_ia_na1_ia_addr1
}

# --- A mobile router ---

# The client keeps running.
request_prefix() {
    eventually has_link_local && start_dhcpcd ipv6only 'ia_pd 1 -'
}

leased_prefix() {
    echo "$(leased dhcp6_ia_pd1_prefix1)/$(leased dhcp6_ia_pd1_prefix1_length)"
}

# Sets `prefix` to the delegated one, and `host` to the address that lfn is given in it.
number_lan() {
    await_lease BOUND6 || return
    prefix=$(leased_prefix)
    host=${prefix%/*}2
    on mn1 ip route add "${prefix%/*}/64" dev lan && on lfn ip address add "$host/64" dev lan nodad
}

assert_delegated_at() {
    assert_binding "$1" ".delegated == [\"$prefix\"]"
}

# --- Servers ---

# start_dnsmasq NODE OPTION...: it serves only DHCP, and keeps no file.
start_dnsmasq() {
    start_program "$1" server.log dnsmasq --no-daemon --conf-file=/dev/null --port=0 --leasefile-ro "${@:2}"
    await_line server.log 'DHCP(v6)?, (IP range|static leases)'
}

# Sets `kea_root`, under which Kea is installed or unpacked, or skips the test.
need_kea() {
    for kea_root in / "$PMIP_BUILD/kea/root"; do
        [[ ! -x $kea_root/usr/sbin/kea-dhcp6 ]] || return 0
    done
    # need_tools would advise the package, which on Debian starts a service.
    ! has_tool apt-get || skip 'kea-dhcp6 is missing: make kea unpacks it, and installs nothing'
    need_tools /usr/sbin/kea-dhcp6
}

# start_kea NODE INTERFACE/ADDRESS SUBNET: a DHCPv6 server, with this element of its "subnet6".
start_kea() {
    start_program "$1" server.log "${BASH_SOURCE[0]%/*}/private-kea" "$kea_root" "${@:2}"
    await_line server.log DHCP6_STARTED
}
