#!/usr/bin/env bats
# pmip-lif (RFC 7847) and the weak host, with no flow rule at the LMA.

load helpers
load flow-helpers

attach_both() {
    pmip-lab attach mn1 mag2
    attach mn1 mag1
    attach mn1 mag2
    wlan=$(address_of mn1 wlan0) wwan=$(address_of mn1 wwan0)
}

# send_up SOURCE PORT: a flow that the node starts, and that has no downlink.
send_up() {
    on mn1 pmip-traffic send "$CN" --source "$1" --source-port "$2" --count 5
}

@test "one interface has the prefixes of two radios, and each flow keeps to its radio" {
    lab_up flow-mobility
    attach_both
    start_echo 5000 6000

    echo_flow "$wlan" 5000
    echo_flow "$wwan" 6000 --size 1412 --dont-fragment
    run -1 on cn ping -n -c 1 -W 10 -s 1450 "$wwan" # teaches cn the tunnel's MTU
    echo_flow "$wwan" 6000 --size 4000
    send_up "$wwan" 7000

    assert_equal "$(address_of mn1 lif0 | sort)" "$(printf '%s\n' "$wlan" "$wwan" | sort)"
    assert_shows lma bindings '(map(.link_layer) | sort) == ["02:00:00:aa:00:01", "02:00:00:ab:00:01"]'
    assert_radios 5000 wlan0
    assert_radios 6000 wwan0
    assert_radios 7000 none wwan0
    assert_shows mn1 flows 'map(select(.selector | test("^udp.*dport 6000")) | .radio) == ["wwan0"]'
    run -0 on mag2 ip -6 neighbour show "$wwan"
    assert_output --partial 02:00:00:ab:00:01
    run -1 pmip-lab ctl mn1 flow add video udp via wwan0
    assert_output --partial 'the LMA decides'

    pmip-lab restart mn1
    attach mn1 mag2

    assert_reaches cn "$wwan"
}

# bats test_tags=deep
@test "a node that decides sends by its rules, and falls back while a radio is lost" {
    lab_up flow-mobility --set mn1 'flow-control = "node"' \
        --set mn1 'flows = {"video udp dport 5000-5010 via wwan0"}'
    attach_both

    send_up "$wlan" 5010
    send_up "$wlan" 5011
    assert_radios 5010 none wwan0
    assert_radios 5011 none wlan0

    pmip-lab detach mn1 mag2
    eventually assert_shows mn1 flows 'map(.state) == ["inactive"]'
    start_echo 5000
    echo_flow "$wlan" 5000
    assert_radios 5000 wlan0

    attach mn1 mag2
    pmip-lab ctl mn1 flow add call udp dport 5002 via wwan0 priority 5
    pmip-lab ctl mn1 flow move call wlan0
    send_up "$wlan" 5001
    send_up "$wlan" 5002
    assert_radios 5001 none wwan0
    assert_radios 5002 none wlan0

    pmip-lab ctl mn1 flow del call
    mark_radios
    send_up "$wlan" 5002
    assert_radios 5002 none wwan0
    run -2 pmip-lab ctl mn1 flow add call udp dport many via wlan0
    assert_output --partial "not 'many'"
}

# bats test_tags=deep
@test "IPv4 and TCP cross once, and the uplink follows the downlink to the other radio" {
    cat >"$BATS_TEST_TMPDIR/direct.lab" <<-'EOF'
		host cn
		mobile mn1
		radio mn1 wlan0 802.11 cn
		radio mn1 wwan0 e-utran cn
		lif mn1
		setup cn ip address add 192.0.2.1/32 dev lo
		kernel cn net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.default.rp_filter=0
	EOF
    lab_up "$BATS_TEST_TMPDIR/direct.lab"
    pmip-lab attach mn1:wlan0 cn
    pmip-lab attach mn1:wwan0 cn
    on mn1 ip address add 192.0.2.2/24 dev lif0
    start_echo 5000

    for radio in wwan0 wlan0; do
        on cn ip route replace 192.0.2.2 dev "mn1-$radio"
        eventually assert_reaches cn 192.0.2.2
        mark_radios
        echo_flow 192.0.2.2 5000
        assert_radios 5000 "$radio"
    done

    # Straight from a veth, segments come with their checksums unfinished.
    head -c 300000 /dev/urandom >"$SCRATCH/sent"
    on cn socat -u "OPEN:$SCRATCH/sent" TCP4-LISTEN:5001 3>&- &
    on mn1 timeout "$PATIENCE" socat -u TCP4:192.0.2.1:5001,retry=300,interval=0.1 "CREATE:$SCRATCH/received"
    cmp "$SCRATCH/sent" "$SCRATCH/received"

    on mn1 ip link delete wlan0
    eventually assert_shows mn1 radios 'map(.state) == ["absent", "soliciting"]'
    pmip-lab stop mn1
    run -0 on mn1 sysctl -n net.ipv6.conf.wwan0.disable_ipv6 net.ipv4.conf.wwan0.arp_ignore
    assert_output $'0\n0'
}

# bats test_tags=deep
@test "a weak host answers for each address on each radio, and sends by its source" {
    lab_up flow-mobility lif=0
    attach_both
    start_echo 5000 6000

    echo_flow "$wlan" 5000
    echo_flow "$wwan" 6000

    assert_radios 5000 wlan0
    assert_radios 6000 wwan0
    assert_equal "$(address_of mn1 | wc -l)" 2
    on mag2 ip -6 route add "$wlan" dev mn1-wwan0
    on mag2 pmip-traffic send "$wlan" --interface mn1-wwan0 --port 7000 --count 1
    eventually assert_radios 7000 wwan0 none
}
