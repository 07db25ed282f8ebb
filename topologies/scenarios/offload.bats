#!/usr/bin/env bats
# The portable engine's offloads: large TCP packets are cut up into the tunnel and joined out of it.

load helpers
load ipv4-helpers
load flow-helpers
load multipath-helpers

SIZE=200000
# IPV6_DSTOPTS, with a header that holds only padding.
WITH_DESTINATION_OPTIONS=setsockopt-listen=41:59:x0000010400000000

# echo_through 4|6 ADDRESS PORT: from mn1 to cn and back, with every byte compared.
echo_through() {
    head -c "$SIZE" /dev/urandom >"$SCRATCH/sent"
    on cn timeout "$PATIENCE" socat -b 65536 -t "$PATIENCE" "TCP$1-LISTEN:$3" EXEC:cat 3>&- &
    on mn1 timeout "$PATIENCE" socat -b 65536 -t "$PATIENCE" - \
        "TCP$1:$2:$3,retry=300,interval=0.1" <"$SCRATCH/sent" >"$SCRATCH/echoed" || return
    wait $! && cmp "$SCRATCH/sent" "$SCRATCH/echoed"
}

# assert_offloaded COMMAND...: both daemons cut and join segments while it runs.
assert_offloaded() {
    local count name
    local -A before=()
    for name in {lma,mag1}:{segmented,coalesced}; do
        read_counter "${name%:*}" "${name#*:}" && before[$name]=$count
    done
    "$@" || return
    for name in "${!before[@]}"; do
        assert_counted "${name%:*}" "${name#*:}" $((before[$name] + 2)) || return
    done
}

# The LMA itself sends, because Linux 7.3 loses such large packets when it forwards them.
assert_cut_but_not_joined_with_options() {
    local cut joined
    cut=$(counter lma segmented) joined=$(counter mag1 coalesced)
    on lma timeout "$PATIENCE" socat -b 65536 -u "OPEN:$SCRATCH/sent" \
        "TCP6-LISTEN:5003,$WITH_DESTINATION_OPTIONS" 3>&- &
    on mn1 timeout "$PATIENCE" socat -u 'TCP6:[2001:db8:c::1]:5003,retry=300,interval=0.1' \
        "CREATE:$SCRATCH/received"

    cmp "$SCRATCH/sent" "$SCRATCH/received"
    assert_counted lma segmented $((cut + 2))
    assert_equal "$(counter mag1 coalesced)" "$joined"
}

# let_send_large_packets NODE INTERFACE
let_send_large_packets() {
    on "$1" ip link set "$2" gso_max_segs 65535 gso_max_size 65536
}

@test "bulk TCP arrives intact with offloads, and the tunnel carries ordinary segments" {
    lab_up handover family=dual --engine portable
    attach mn1 mag1
    let_send_large_packets cn internet
    let_send_large_packets mn1 wlan0

    assert_offloaded echo_through 6 "[$CN]" 5001
    assert_offloaded echo_through 4 "$CN4" 5002
    assert_cut_but_not_joined_with_options

    # The daemons' other links are as a lab makes them, so there the kernel cuts the packets again.
    pmip-lab capture save "$SCRATCH/all.pcapng"
    local large="frame.len > 1514 && !(ipv6.src == $CN || ip.src == $CN4) && $ON_INTERNET"
    large+=" || frame.len > 1514 && (ipv6.src == $CN || ip.src == $CN4) && !($ON_INTERNET)"
    run stock_tshark -r "$SCRATCH/all.pcapng" -o tcp.check_checksum:TRUE -o ip.check_checksum:TRUE \
        -Y "$large || $ON_CORE && tcp.len > 0" -T fields -E separator=/s \
        -e frame.interface_name -e tcp.checksum.status -e ip.checksum.status -e ipv6.dstopts.len
    assert_lines $'core 1  \ncore 1 1 \ncore 1  0' "$(sort -u <<<"$output")"
}

# bats test_tags=deep
@test "segments that are too big for the tunnel are refused one by one, and take no number" {
    multipath_up --engine portable --set '*' "$CPE { path-rules = {\"all tcp via all\"} }" \
        --set mag1 'lma "lma" { encapsulation = "gre-key" }'
    start_mag lte0 wlan0
    let_send_large_packets cn internet
    # The host claims to take more than the tunnel does. The fourth segment is short, and passes.
    on mn1 ip -6 route add "$CN" via "$(on mn1 ip -6 -json route get "$CN" | jq -r '.[0].gateway')" \
        dev lan0 advmss 1440
    head -c 5000 /dev/urandom >"$SCRATCH/sent"

    on cn timeout "$PATIENCE" socat -u "OPEN:$SCRATCH/sent" TCP6-LISTEN:5001 3>&- &
    on mn1 timeout "$PATIENCE" socat -u "TCP6:[$CN]:5001,retry=300,interval=0.1" "CREATE:$SCRATCH/received"

    cmp "$SCRATCH/sent" "$SCRATCH/received"
    assert_shows lma counters '.segmented >= 4 and .drop_too_big == 3'
    assert_shows mag1 counters '.reorder_gaps == 0 and .reorder_late == 0'
}

# bats test_tags=deep
@test "what an eBPF peer leaves uncut and without a checksum arrives intact, and is never too big" {
    need_tools clang
    lab_up handover family=dual --offload --engine portable --set lma 'engine = "auto"'
    pmip-lab logs lma | grep -q 'with the eBPF engine' || skip 'there is no eBPF engine here'
    attach mn1 mag1
    # Whatever mag1 has to cut up must have come out of the tunnel.
    on mn1 ip link set wlan0 gso_max_segs 1

    for peer in "6 [$CN] 5001" "4 $CN4 5002"; do
        cut=$(counter mag1 segmented)
        read -r family address port <<<"$peer"
        echo_through "$family" "$address" "$port"
        assert_counted mag1 segmented $((cut + 2))
    done
    refute_frame 'icmpv6.type == 2 || icmp.type == 3 && icmp.code == 4'
}
