#!/usr/bin/env bats
# Tunnels over UDP (RFC 5844 4, RFC 5845 7.2).
# Each mode is checked for traffic, MTU, ECN and lossless handovers: see tunnel-helpers.bash.

load helpers
load ipv4-helpers
load tunnel-helpers

setup_file() {
    families_up ipv4
}

@test "nodes of each family use and change MAGs with IP in UDP" {
    check_mode udp 28 'ipv4 udp'
}

@test "nodes of each family use and change MAGs with a TLV header" {
    check_mode udp-tlv 32 'ipv4 udp tlv'
}
