#!/usr/bin/env bats
# Our daemons on a kernel that knows their protocols too. With mip6 it checks each Mobility Header
# before a raw socket gets it, and with a tunnel module it looks at each tunnelled packet.
# shellcheck disable=SC2154 # read_addresses sets home6 and home4

load helpers

setup_file() {
    modprobe mip6 # Debian builds it in
    load_tunnel_modules
}

start() {
    lab_up fast-handover family=dual "$@" --no-start mag3 --set 'mag*' 'handover-hold-time = 60s' \
        --set 'mag*' 'hi-timeout = 20s' --set 'mag*' 'handover-settle-time = 60s'
    attach mn1 mag1
    read_addresses mn1
}

assert_served_by() {
    eventually assert_binding lma ".mag == \"$1\" and .state == \"registered\""
    assert_pings cn "$home6"
    assert_pings cn "$home4"
}

# assert_lossless_handover MAG ADDRESS
assert_lossless_handover() {
    local before sender
    before=$(counter lma encapsulated)
    start_receiver mn1 --settle 2s
    pmip-lab exec cn pmip-traffic send "$2" --rate 20 --duration 600s 3>&- &
    sender=$!
    await_counter lma encapsulated $((before + 1))

    run -0 pmip-lab handover mn1 "$1" --mode predictive --gap 300ms --wait
    assert_output ''

    assert_served_by "$1"
    kill "$sender"
    assert_report '.received > 0 and .lost == 0 and .duplicates == 0 and .reordered == 0'
}

@test "a node attaches, and moves by a predictive and by a plain handover" {
    start
    assert_served_by mag1
    assert_lossless_handover mag2 "$home6"
    move mn1 mag1
    assert_served_by mag1
}

@test "a predictive handover loses nothing in GRE over IPv4" {
    start transport=ipv4 encapsulation=gre-key
    assert_lossless_handover mag2 "$home4"
}

@test "a faulty Mobility Header is answered once, whether mip6 or the daemon finds the fault" {
    lab_up handover --no-start 'mag*'
    expect_findings rfc6275/6.1.1/payload-protocol rfc6275/9.2/minimum-length

    send_raw mag2 "$LMA" 135 '06 01 05 00 0000 0001 8200 0001 01020000'
    send_raw mag2 "$LMA" 135 '3b 00 05 00 0000 0001'
    send_raw mag2 "$LMA" 135 '3b 00 c8 00 0000 0000'

    await_counter lma binding_errors_sent 1
    assert_equal "$(kernel_count mag2 Icmp6InParmProblems)" 2
}
