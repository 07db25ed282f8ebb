#!/usr/bin/env bats
# What a daemon may still do once it has started, and who may talk to it. Each runs alone in a
# network namespace: the other scenarios show that what is left is enough.
# shellcheck disable=SC2154 # alone-helpers sets pid

load helpers
load alone-helpers

NOBODY=65534
# The numbers of <linux/capability.h>.
declare -gA CAPABILITY=([dac_override]=1 [dac_read_search]=2 [net_bind_service]=10 [net_admin]=12
    [net_raw]=13 [bpf]=39)

need_root() {
    ((EUID == 0)) || skip 'only root can be another user'
}

status_of() {
    awk -v key="$1:" '$1 == key { print $2 }' "/proc/$pid/status"
}

# assert_holds SETS CAPABILITY...: each of the sets is exactly these.
assert_holds() {
    local name set mask=0
    for name in "${@:2}"; do
        mask=$((mask | 1 << CAPABILITY[$name]))
    done
    for set in $1; do
        assert_equal "$set $(status_of "Cap$set")" "$set $(printf %016x "$mask")" || return
    done
}

assert_only() {
    assert_holds 'Prm Eff Bnd' "$@" && assert_holds 'Inh Amb' &&
        assert_equal "$(status_of NoNewPrivs)" 1
}

# assert_each_daemon_keeps_its_own [COMMAND...]
assert_each_daemon_keeps_its_own() {
    start lma "$@"
    assert_only net_admin net_raw
    stop
    start mag "$@"
    assert_only net_admin net_raw net_bind_service
    stop
    start lif "$@"
    assert_only net_admin
}

@test "each daemon keeps only the capabilities that it still needs" {
    assert_each_daemon_keeps_its_own
}

@test "and so it does in an ordinary user's namespace" {
    need_root
    ordinary=(setpriv --reuid "$NOBODY" --regid "$NOBODY" --clear-groups unshare -Urn)
    "${ordinary[@]}" true || skip 'this machine gives ordinary users no user namespaces'
    chown "$NOBODY:$NOBODY" run

    assert_each_daemon_keeps_its_own "${ordinary[@]}" \
        sh -c "ip link set lo up && ip address add $LMA dev lo"' && exec "$@"' -
}

@test "an ordinary user's daemon gives up the ambient capabilities that it was started with" {
    need_root
    chown "$NOBODY" run
    given=+net_admin,+net_raw,+sys_time

    start lma setpriv --reuid "$NOBODY" --regid "$NOBODY" --clear-groups \
        --inh-caps "$given" --ambient-caps "$given"

    assert_holds 'Prm Eff' net_admin net_raw
    assert_holds 'Inh Amb'
    assert_equal "$(status_of NoNewPrivs)" 1
}

@test "a MAG keeps the right to a low port only if a reload may yet open one" {
    start mag
    echo 'node router { lma = home  delegation = server }' >>mag.conf
    pmipctl -s run/socket reload
    assert grep -q ':0223 ' "/proc/$pid/net/udp6" # port 547
    stop

    start mag
    assert_only net_admin net_raw
}

@test "the eBPF engine keeps CAP_BPF, and no thread keeps more" {
    need_root
    need_tools clang
    sed -i 's/engine = portable/engine = auto/' lma.conf
    start lma
    grep -q 'with the eBPF engine' log || skip "there is no eBPF engine here: $(<log)"

    assert_only net_admin net_raw bpf
    assert_equal "$(grep -h CapPrm "/proc/$pid"/task/*/status | sort -u | wc -l)" 1
}

@test "another user's files stay within reach, by the least capability that does it" {
    need_root
    chown "$NOBODY" lma.conf
    chmod 600 lma.conf
    start lma
    assert_only net_admin net_raw dac_read_search
    pmipctl -s run/socket reload
    stop

    chown "$NOBODY" run
    start lma
    assert_only net_admin net_raw dac_override
    assert grep -q 'keeping CAP_DAC_OVERRIDE, which .*run/socket takes' log
    pmipctl -s run/socket reload
}

@test "the control socket is its owner's alone under any umask" {
    for mask in 000 002 022 077; do
        start lif sh -c "umask $mask"' && exec "$@"' -
        assert_equal "$(stat -c '%a %u' run/socket)" "600 $EUID"
        stop
    done
}

@test "another user cannot connect to it" {
    need_root
    cp "$PMIP_BUILD/bin/pmipctl" .
    chmod 755 run
    start lma sh -c 'umask 000 && exec "$@"' -

    run -1 setpriv --reuid "$NOBODY" ./pmipctl -s run/socket show counters

    assert_output --partial 'Permission denied'
    ./pmipctl -s run/socket show counters
}
