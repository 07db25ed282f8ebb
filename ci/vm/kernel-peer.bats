#!/usr/bin/env bats
# The kernel's tunnel devices at the far end of our tunnels. Our daemons negotiate; then a route
# leads each one's packets to a host that has the other's addresses and keys, but only a kernel.
# shellcheck disable=SC2154 # read_addresses sets home6 and home4

load helpers

setup_file() {
    local number
    load_tunnel_modules
    # An update that is sent during a test would go astray.
    lab_up "$BATS_TEST_DIRNAME/kernel-peer.lab" --set 'mag*' 'lifetime = 1h'
    for number in {1..7}; do
        pmip-lab attach "mn$number" "mag$number" 3>&-
    done
    head --bytes 30000 /dev/urandom >"$SCRATCH/data"
}

# choose NUMBER TRANSPORT OVERHEAD: the MAG and node of this test, and the tunnel's two ends.
choose() {
    mag=mag$1 mobile=mn$1 mtu=$((1500 - $3))
    if [[ $2 == ipv6 ]]; then
        core=2001:db8:100::
    else
        core=192.0.2.
    fi
    lma_end=${core}1 mag_end=$core$(($1 + 1))
    attach "$mobile" "$mag"
    read_addresses "$mobile"
    read_state "$mag" paths
    key_down='' key_up=''
    [[ ! $json =~ \"key_in\":\ ([0-9]+) ]] || key_down=${BASH_REMATCH[1]}
    [[ ! $json =~ \"key_out\":\ ([0-9]+) ]] || key_up=${BASH_REMATCH[1]}
}

# stand_in HOST LOCAL REMOTE KEYS OWN6 OWN4 FAR6 FAR4: one tunnel, or one for each inner family.
stand_in() {
    local six=$mag-6 four=$mag-6
    [[ ! $device4 ]] || four=$mag-4
    on "$1" ip -batch - <<<"address replace $2 dev lo
        address replace $5 dev lo
        address replace $6 dev lo
        link add $six up type $device6 local $2 remote $3 $4
        ${device4:+link add $four up type $device4 local $2 remote $3 $4}
        route replace $7 dev $six
        route replace $8 dev $four"
}

# assert_carries NODE ADDRESS HEADERS: pings that fill the tunnel, then TCP in both directions.
assert_carries() {
    local host=$2
    [[ $host != *:* ]] || host=[$host]
    assert_pings "$1" -M 'do' -s $((mtu - $3)) "$2"
    on "$1" socat -t "$PATIENCE" -T "$PATIENCE" - "TCP:$host:5001,connect-timeout=$PATIENCE" \
        <"$SCRATCH/data" >"$SCRATCH/echo"
    cmp "$SCRATCH/data" "$SCRATCH/echo"
}

# assert_kernel_terminates DEVICE [DEVICE-FOR-IPV4]: only the stand-ins listen on TCP, so no
# transfer can succeed between our own daemons.
assert_kernel_terminates() {
    local device6=$1 device4=${2-}

    # First between our daemons, which have the modules beside them.
    assert_pings "$mobile" "$CN"
    assert_pings "$mobile" "$CN4"

    stand_in linux-mag "$mag_end" "$lma_end" "${key_up:+ikey $key_down okey $key_up}" \
        "$home6" "$home4" "$CN" "$CN4"
    on lma ip route add "$mag_end" via "${core}100"
    assert_carries cn "$home6" 48
    assert_carries cn "$home4" 28

    stand_in linux-lma "$lma_end" "$mag_end" "${key_up:+ikey $key_up okey $key_down}" \
        "$CN" "$CN4" "$home6" "$home4"
    on "$mag" ip route add "$lma_end" via "${core}101"
    assert_carries "$mobile" "$CN" 48
    assert_carries "$mobile" "$CN4" 28
}

@test "ip6tnl, with its Tunnel Encapsulation Limit, is a peer over IPv6" {
    choose 1 ipv6 40
    assert_kernel_terminates 'ip6tnl mode any'
}

@test "ip6gre is a peer for GRE over IPv6" {
    choose 2 ipv6 44
    assert_equal "$key_down$key_up" ''
    assert_kernel_terminates ip6gre
}

@test "ip6gre with the negotiated keys is a peer" {
    choose 3 ipv6 48
    assert_regex "$key_down $key_up" '^[0-9]+ [0-9]+$'
    assert_kernel_terminates ip6gre
}

@test "sit and ipip are peers over IPv4" {
    choose 4 ipv4 20
    assert_kernel_terminates sit ipip
}

@test "gre, sending checksums, is a peer for GRE over IPv4" {
    choose 5 ipv4 24
    assert_equal "$key_down$key_up" ''
    assert_kernel_terminates 'gre ocsum'
}

@test "gre with the negotiated keys is a peer" {
    choose 6 ipv4 28
    assert_regex "$key_down $key_up" '^[0-9]+ [0-9]+$'
    assert_kernel_terminates gre
}

@test "fou is a peer for UDP encapsulation" {
    local udp='encap fou encap-sport 5437 encap-dport 5437'
    choose 7 ipv4 28
    assert_kernel_terminates "sit $udp" "ipip $udp"
}

# The modules have no device for our daemons' tunnels. A peer would relay their errors to the nodes.
@test "no kernel peer has been sent a Destination Unreachable" {
    for host in linux-mag linux-lma; do
        run -0 on "$host" nstat --ignore --noupdate --zeros Icmp{,6}InDestUnreachs
        assert_line --regexp '^IcmpInDestUnreachs +0 '
        assert_line --regexp '^Icmp6InDestUnreachs +0 '
    done
}
