#!/usr/bin/env bats
# What only the eBPF engine does. Every other scenario runs on it too: make check-all ENGINE=ebpf

load helpers

setup() {
    need_ebpf
}

# assert_transfers ADDRESS: some megabytes of TCP reach mn1 whole.
assert_transfers() {
    local listener family=6 host="[$1]"
    [[ $1 == *:* ]] || family=4 host=$1
    [[ -e $SCRATCH/sent ]] || head -c 3000000 /dev/urandom >"$SCRATCH/sent"
    on mn1 socat -u "TCP$family-LISTEN:5001,reuseaddr" "CREATE:$SCRATCH/received" 3>&- &
    listener=$!
    on cn timeout "$PATIENCE" socat -u "OPEN:$SCRATCH/sent" "TCP$family:$host:5001,retry=500,interval=0.02"
    wait "$listener"
    cmp "$SCRATCH/sent" "$SCRATCH/received"
}

filters_of() {
    on "$1" tc filter show dev "$2" ingress
}

assert_has_stub() {
    [[ $(filters_of "$1" "$2") == *"name $3 "* ]] || fail "$2 of $1 lacks $3"
}

@test "TCP of both families stays in large buffers, and also reaches a portable engine" {
    lab_up handover family=dual encapsulation=gre-key --offload --engine ebpf --set mag2 'engine = "portable"'
    attach mn1 mag1
    for address in $(address_of mn1); do
        assert_transfers "$address"
    done

    assert_shows lma counters '.ebpf_encapsulated > 4000 and .ebpf_encapsulated > 0.9 * .encapsulated'
    assert_shows mag1 counters '.ebpf_decapsulated > 4000 and .ebpf_encapsulated > 0'
    assert_shows lma paths 'length == 2 and all(.packets_out > 2000 and .packets_in > 0)'
    assert_frame "$ON_CORE && gre && frame.len > 3000"

    move mn1 mag2
    for address in $(address_of mn1); do
        assert_transfers "$address"
    done
    assert_shows mag2 counters '.decapsulated > 0 and .ebpf_decapsulated == 0'
}

# bats test_tags=deep
@test "the programs follow new links and routes, and a MAG has no rule for any link" {
    lab_up handover --engine ebpf --no-start mag2
    attach mn1 mag1
    address=$(address_of mn1)
    refute_regex "$(on mag1 ip -6 rule)" mn1-wlan0
    assert_reaches cn -s 1400 "$address"

    on lma ip link add later type veth peer name other
    eventually assert_has_stub lma later pmip_transport

    on lma ip -6 route add "$MAG1" dev core mtu 1400
    too_big() {
        [[ $(on cn ping -n -c 1 -W 0.3 -s 1400 -M 'do' "$address" 2>&1) == *mtu*1360* ]]
    }
    eventually too_big
}

# bats test_tags=deep
@test "what a killed daemon leaves forwards nothing and is replaced, and SIGTERM leaves nothing" {
    lab_up handover --engine ebpf --no-start mag2
    attach mn1 mag1
    address=$(address_of mn1)
    on mag1 ip -6 route add default via "$LMA"
    on mag1 tc filter add dev core egress protocol arp u32 match u32 0 0

    pmip-lab signal mag1 KILL
    assert_has_stub mag1 mn1-wlan0 pmip_access
    assert_unreachable mn1 "$CN"
    assert_unreachable cn "$address"
    refute_frame "$ON_CORE && ipv6.src == $address"

    pmip-lab start mag1
    by_kernel() {
        on cn ping -n -c 1 -W 0.3 "$address" && assert_counted mag1 ebpf_decapsulated 1
    }
    eventually by_kernel
    assert_equal "$(filters_of mag1 core | grep -c pmip_)" 1

    pmip-lab stop mag1
    assert_equal "$(on mag1 tc qdisc show dev mn1-wlan0 | grep -c clsact)" 0
    assert_equal "$(filters_of mag1 core)" ''
    assert_regex "$(on mag1 tc filter show dev core egress)" u32
}
