#!/usr/bin/env bats
# Other programs take away what the daemons have set up in the kernel.
# shellcheck disable=SC2154 # `read_counter` sets `count`
# bats file_tags=deep

load helpers
load crash-helpers
load spoof-helpers

LINK=mn1-wlan0
TCX="/usr/bin/python3 -IS $BATS_TEST_DIRNAME/tcx.py"

# Each is one act of another program, as a shell command.
AT_EITHER=(
    'ip link set pmip0 down'
    'ip link set pmip0 down; ip link set pmip0 up'
    'ip link set pmip0 down; ip link set pmip0 name other'
    'ip link set pmip0 mtu 1200'
    'ip link del pmip0'
    'ip -6 route flush table all protocol 213'
    'ip -4 route flush table all protocol 213'
    'ip -4 address flush dev pmip0'
    'sysctl -qw net.ipv6.conf.all.forwarding=0 net.ipv4.ip_forward=0'
)
AT_MAG=(
    'ip -6 rule flush; ip -6 rule add table main priority 32766'
    'ip -4 rule flush; ip -4 rule add table main priority 32766; ip -4 rule add table default priority 32767'
    "ip -6 route replace default via $LMA dev core table 5213"
    'ip link set pmip1 down'
    'ip link del pmip1'
    "ip -6 address flush dev $LINK"
    "sysctl -qw net.ipv4.conf.$LINK.forwarding=0"
    "ip link set $LINK address 02:00:00:00:00:99"
    'nft flush ruleset'
    'nft flush chain inet pmip forward'
    "nft delete element inet pmip access '{ $LINK }'"
)
WITH_EBPF=(
    "tc qdisc del dev $LINK clsact"
    "tc filter del dev $LINK ingress"
    'tc qdisc del dev core clsact'
    'tc filter del dev pmip0 egress'
    "tc qdisc del dev $LINK clsact; tc qdisc add dev $LINK ingress"
)

need_ebpf() {
    ((EUID == 0)) || skip 'only root can load the eBPF engine'
    need_tools clang
}

# start_lab ENGINE [OPTION...]
start_lab() {
    need_tools nft
    [[ $1 != ebpf ]] || need_ebpf
    lab_up handover family=dual --no-start mag2 --engine "$@"
    attach mn1 mag1
    open_main_table mag1
    give_unbound_addresses mn1
}

teardown() {
    [[ ! ${stopped-} ]] || kill -CONT "$stopped"
    finish_test
}

# pause NODE: its daemon notices nothing until `resume`.
pause() {
    stopped=$(<"$(folder_of "$1")/pid")
    kill -STOP "$stopped"
}

resume() {
    kill -CONT "$stopped"
    stopped=
}

assert_served() {
    on mn1 sh -c "ping -n -c 1 -W 0.3 $CN && ping -n -c 1 -W 0.3 $CN4"
}

# All that the daemon has set up, without the numbers that the kernel gives out anew.
state_of() {
    # shellcheck disable=SC2016 # for the node's shell
    on "$1" sh -c 'for family in -4 -6; do
            ip $family rule; ip $family route show table all protocol 213
        done
        ip -oneline link | grep -o "pmip[^ ]* [^ ]* mtu [0-9]*\|link/ether [^ ]*"
        ip -oneline address | grep -o "[^ ]*5213/64\|inet 127[^ ]*"
        for link in $(ls /proc/sys/net/ipv4/conf | grep -vx "all\|default"); do
            for side in ingress egress; do tc filter show dev "$link" $side; done |
                grep -o "name pmip_[a-z]*" | uniq
        done
        nft --stateless list ruleset; sysctl net.ipv4.ip_forward net.ipv6.conf.all.forwarding
        grep -H . /proc/sys/net/ipv4/conf/mn*/forwarding 2>/dev/null' | sort
}

assert_state() {
    local difference
    difference=$(diff <(echo "$2") <(state_of "$1")) ||
        fail "the kernel of $1 was (<) and is (>):"$'\n'"$difference"
}

# survives NODE ACT...: after each, all is put back as it was. Unbound packets come before that.
survives() {
    local act before
    before=$(state_of "$1")
    for act in "${@:2}"; do
        echo "at $1: $act"
        read_counter "$1" kernel_repairs
        pause "$1"
        on "$1" sh -ec "$act"
        [[ $1 == lma ]] || spoof mn1
        resume
        await_counter "$1" kernel_repairs $((count + 1))
        eventually assert_state "$1" "$before"
        eventually assert_served
    done
    assert_logged "$1" "repaired the kernel's state: "
}

assert_nothing_leaked() {
    assert_frame "ipv6.src == $UNBOUND && frame.interface_name contains \"mn1\""
    refute_frame "$LEAKED"
}

@test "with the portable engine, each act is repaired, and lets no unbound source through before" {
    start_lab portable

    survives lma "${AT_EITHER[@]}" 'ip -6 route replace 2001:db8:1000::/40 dev core'
    survives mag1 "${AT_EITHER[@]}" "${AT_MAG[@]}"

    assert_nothing_leaked
    # The table has been written anew since it stopped packets.
    assert_counted mag1 drop_by_firewall 2
}

@test "with the eBPF engine too, which forwards again afterwards and leaves no filter at its end" {
    start_lab ebpf

    survives lma 'ip link del pmip0' 'tc qdisc del dev core clsact' 'tc qdisc del dev pmip0 clsact'
    survives mag1 "${AT_EITHER[@]:4:3}" "${AT_MAG[@]}" "${WITH_EBPF[@]}"

    assert_nothing_leaked
    for daemon in lma mag1; do
        json=$(show "$daemon" counters)
        assert_served
        assert_shows "$daemon" counters "$json as \$old |
            .ebpf_encapsulated > \$old.ebpf_encapsulated and .ebpf_decapsulated > \$old.ebpf_decapsulated"
    done
    # The link now has an old-style qdisc, which the next run finds with the killed one's stub.
    crash mag1
    revive mag1
    pmip-lab stop mag1
    assert_equal "$(on mag1 tc filter show dev "$LINK" ingress)" ''
    assert_regex "$(on mag1 tc qdisc show dev "$LINK")" 'qdisc ingress'
}

has_link_rules() {
    [[ $(on mag1 ip -6 rule) == *"iif $LINK"* ]]
}

# bypassed_by ACT UNDOING
bypassed_by() {
    local failure=0
    pause mag1
    on mag1 sh -ec "$1" || failure=$?
    ((failure != 77)) || skip 'this kernel has no tcx'
    assert_equal "$failure" 0
    spoof mn1
    resume
    eventually assert_served
    read_counter mag1 drop_spoofed_source
    spoof mn1
    await_counter mag1 drop_spoofed_source $((count + 2))
    on mag1 sh -ec "$2"
    eventually refute has_link_rules
    assert_served
}

@test "a filter or a tcx program that passes packets first neither stops the node nor lets others through" {
    start_lab ebpf

    bypassed_by "tc filter add dev $LINK ingress priority 1 u32 match u32 0 0 classid 1:1" \
        "tc filter del dev $LINK ingress priority 1"
    assert_logged mag1 "$LINK: a tc filter comes before"
    bypassed_by "$TCX attach $LINK" "$TCX detach $LINK"
    assert_logged mag1 "$LINK: a tcx program comes before"

    assert_nothing_leaked
}

@test "either barrier holds alone while the MAG is dead, and without both the packets do get through" {
    start_lab auto
    remove_routing="ip -4 rule flush protocol 213; ip -6 rule flush protocol 213"

    crash mag1
    on mag1 sh -ec "$remove_routing"
    spoof mn1
    revive mag1
    crash mag1
    on mag1 nft flush ruleset
    spoof mn1
    assert_nothing_leaked

    on mag1 sh -ec "$remove_routing"
    spoof mn1
    assert_frame "$ON_CORE && ipv6.src == $UNBOUND"
    assert_frame "$ON_CORE && ip.src == $UNBOUND4"
    revive mag1
}

@test "a MAG that cannot have its nftables table says so, and puts rules behind its filters" {
    start_lab ebpf
    pmip-lab stop mag1
    # A table with this flag belongs to the program that made it, for as long as that runs.
    exec {owner}> >(on mag1 nft --interactive >/dev/null 3>&-)
    echo 'add table inet pmip { flags owner; }' >&"$owner"
    eventually on mag1 nft list table inet pmip
    revive mag1 {owner}>&-
    assert_logged mag1 'no second barrier in nftables'
    eventually assert_served

    survives mag1 "tc qdisc del dev $LINK clsact"

    assert_nothing_leaked
    exec {owner}>&-
}

@test "a link that appears while the MAG is dead is guarded already" {
    start_lab portable --set mag1 'access "late.*" { technology = "802.11" }'
    is_dropped() {
        spoof mn1 && [[ $(on mag1 nft list chain inet pmip forward) =~ '"late.*"'.*'packets '[1-9] ]]
    }
    crash mag1
    on mag1 sh -ec "ip link set $LINK down; ip link set $LINK name late.1 up"
    eventually is_dropped

    refute_frame "$LEAKED"
    revive mag1
}

@test "each VRF's device, routes and rules are repaired, at the LMA and at a MAG" {
    need_tools nft
    lab_up two-operators --no-start mag2
    attach mn1 mag1
    attach mn2 mag1
    open_main_table mag1
    give_unbound_addresses mn1
    assert_served() {
        on mn1 ping -n -c 1 -W 0.3 "$CN4" && on mn2 ping -n -c 1 -W 0.3 "$CN4"
    }
    flushes=('ip -4 rule flush protocol 213' 'ip -4 route flush table all protocol 213')

    survives lma 'ip link del pmip-100' 'ip link set pmip-101 down; ip link set pmip-101 up' "${flushes[@]}"
    survives mag1 'ip link del pmip-1' "${flushes[@]}"

    assert_nothing_leaked
    # The main table leads to blue0, and must not stand in for the routes that red's table has lost.
    on lma ip route flush table 101 dev red0
    assert_unreachable mn2 -s 101 "$CN4"
    assert_frame "$ON_CORE && icmp.type == 8 && ip.len == 129"
    refute_frame 'frame.interface_name == "blue0" && icmp.type == 8 && ip.len == 129'
}

@test "handovers cost no scan, lost events cost one, and a program that undoes each repair gets few" {
    lab_up handover family=dual --set '*' 'fixed-mag-link-local-address-on-all-access-links = "::"'
    attach mn1 mag1
    move mn1 mag2
    move mn1 mag1
    for daemon in lma mag{1,2}; do
        assert_shows "$daemon" counters '.kernel_scans == 1 and .kernel_repairs == 0'
    done

    # No event tells of this setting, but a reload compares everything.
    on lma sysctl -qw net.ipv4.conf.pmip0.accept_local=0
    pmip-lab ctl lma reload
    assert_equal "$(on lma sysctl -n net.ipv4.conf.pmip0.accept_local)" 1

    # The event of the flush finds the daemon's socket full.
    pause lma
    on lma ip -batch - < <(printf 'route add unreachable 2001:db8:f::%x\n' {1..6000})
    on lma ip -6 route flush protocol 213
    resume
    await_counter lma kernel_repairs 1
    eventually assert_served

    read_counter lma kernel_scans
    began=$SECONDS
    on lma timeout 2 sh -c 'while :; do ip link set pmip0 down; done' || (($? == 124))
    eventually assert_served
    assert_shows lma counters ".kernel_scans - $count <= 10 + 2 * $((SECONDS - began + 1))"
}

@test "a deleted access link costs no scan, and the firewall's drops are counted once" {
    start_lab auto
    pause mag1
    on mag1 sh -ec 'ip -4 rule flush protocol 213; ip -6 rule flush protocol 213'
    spoof mn1
    resume
    eventually assert_served
    # A packet of the node's own may have met the firewall too.
    read_counter mag1 drop_by_firewall
    assert [ "$count" -ge 2 ]
    pmip-lab ctl mag1 reload
    assert_shows mag1 counters ".drop_by_firewall == $count"

    read_counter mag1 kernel_scans
    on mag1 ip link del "$LINK"
    eventually assert_shows_none mag1 bindings
    # A reload first makes any scan that is waiting, and then its own.
    pmip-lab ctl mag1 reload
    assert_shows mag1 counters ".kernel_scans == $count + 1"
}

@test "a daemon that cannot repair says why and fails, without spinning, and leaves the barriers" {
    start_lab auto
    pid=$(<"$(folder_of mag1)/pid")
    pause mag1
    on mag1 sh -c 'ip link del pmip0 && ip tuntap add pmip0 mode tap'
    resume
    # A daemon that spins reads its deleted device without end. This keeps the last count before it exits.
    has_exited() {
        [[ ! $(cat "/proc/$pid/io" 2>/dev/null) =~ syscr:\ ([0-9]+) ]] || reads=${BASH_REMATCH[1]}
        [[ -s $(folder_of mag1)/status ]]
    }
    eventually has_exited

    assert [ "$reads" -lt 5000 ]
    assert_logged mag1 'cannot create the interface pmip0.*trying again'
    assert_equal "$(<"$(folder_of mag1)/status")" 1
    assert_logged mag1 "cannot repair the kernel's state: cannot create the interface pmip0"
    spoof mn1
    assert_nothing_leaked

    on mag1 ip link del pmip0
    echo 1 >>"$(folder_of mag1)/expected"
    revive mag1
    eventually assert_served
}
