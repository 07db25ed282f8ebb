# What the IPsec suites share, here and in the virtual machine.

# await_rise NODE COUNTER
await_rise() {
    local count
    read_counter "$1" "$2" && await_counter "$1" "$2" $((count + 1))
}

# assert_none_captured TCPDUMP-FILTER: on the core link, so far. Unlike tshark, it decrypts nothing.
assert_none_captured() {
    need_tools tcpdump
    pmip-lab capture save "$SCRATCH/core.pcapng" core
    run -0 tcpdump_frames "$SCRATCH/core.pcapng" "$1"
    assert_output ''
}
