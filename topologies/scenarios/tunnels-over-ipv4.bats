#!/usr/bin/env bats
# Tunnels over IPv4 (RFC 5844 4, RFC 5845).
# Each mode is checked for traffic, MTU, ECN and lossless handovers: see tunnel-helpers.bash.

load helpers
load ipv4-helpers
load tunnel-helpers

setup_file() {
    families_up ipv4
}

@test "nodes of each family use and change MAGs with IP in IPv4" {
    check_mode ip 20 ipv4
}

# bats test_tags=deep
@test "nodes of each family use and change MAGs with GRE over IPv4" {
    check_mode gre 24 'ipv4 gre'
}

# bats test_tags=deep
@test "nodes of each family use and change MAGs with GRE and keys over IPv4" {
    check_mode gre-key 28 'ipv4 gre key'
}
