#!/usr/bin/env bats
# Tunnels over IPv6 (RFC 2473, RFC 5845).
# Each mode is checked for traffic, MTU, ECN and lossless handovers: see tunnel-helpers.bash.

load helpers
load ipv4-helpers
load tunnel-helpers

setup_file() {
    families_up ipv6
}

# bats test_tags=deep
@test "nodes of each family use and change MAGs with IP in IPv6" {
    check_mode ip 40 ipv6
}

# bats test_tags=deep
@test "nodes of each family use and change MAGs with GRE over IPv6" {
    check_mode gre 44 'ipv6 gre'
}

@test "nodes of each family use and change MAGs with GRE and keys over IPv6" {
    check_mode gre-key 48 'ipv6 gre key'
}
