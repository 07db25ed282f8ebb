#!/usr/bin/env bats
# GRE tunnels over UDP (RFC 5845 7.2).
# Each mode is checked for traffic, MTU, ECN and lossless handovers: see tunnel-helpers.bash.
# bats file_tags=deep

load helpers
load ipv4-helpers
load tunnel-helpers

setup_file() {
    families_up ipv4
}

@test "nodes of each family use and change MAGs with GRE over UDP" {
    check_mode udp-gre 36 'ipv4 udp tlv gre'
}

@test "nodes of each family use and change MAGs with GRE and keys over UDP" {
    check_mode udp-gre-key 40 'ipv4 udp tlv gre key'
}
