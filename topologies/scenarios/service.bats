#!/usr/bin/env bats
# The daemons as services: what they tell systemd, and the example files that the units run.

load helpers
load alone-helpers

TOP=$BATS_TEST_DIRNAME/../..

teardown() {
    [[ ! ${manager-} ]] || kill "$manager"
    finish_alone
}

# Stands in for systemd. The datagrams gather in the file `told`, end to end.
listen_as_manager() {
    need_tools socat
    socat -u UNIX-RECV:notify - >told 3>&- &
    manager=$!
    eventually test -S notify
    export NOTIFY_SOCKET=$PWD/notify
}

# assert_told PATTERN: all that has been said so far, with | for a line break.
assert_told() {
    local told
    told=$(<told)
    [[ ${told//$'\n'/|} =~ ^$1$ ]] || fail "systemd was told: $told"
}

READY='READY=1\|STATUS=serving' RELOADING='RELOADING=1\|MONOTONIC_USEC=[1-9][0-9]*'

@test "each daemon says when it is ready, reloading and stopping" {
    listen_as_manager
    for role in lma mag lif; do
        launch "$role"
        said+=$READY
        eventually assert_told "$said"
        pmipctl -s run/socket show counters

        kill -HUP "$pid"
        said+=$RELOADING$READY
        eventually assert_told "$said"

        stop
        said+=STOPPING=1
        eventually assert_told "$said"
    done
}

@test "a refused reload ends in readiness too, and its cause stays one line of text" {
    listen_as_manager
    start lma
    printf 'max-sessions = "\xff\\nSTOPPING=1"\n' >>lma.conf

    run -1 pmipctl -s run/socket reload

    eventually assert_told "$READY$RELOADING$READY; the last reload failed: [^|]*lma.conf:4: [^|]*"
    refute grep -q '[^ -~]' told
}

@test "a daemon that fails at its last step is never ready" {
    listen_as_manager
    touch run/socket
    launch lma
    status=0
    wait "$pid" || status=$?
    pid=''
    assert_equal "$status" 1
    assert grep -q 'it is not a socket' log

    socat -u - UNIX-SENDTO:notify <<<nothing
    eventually assert_told nothing
}

@test "the journal gets a priority in place of the time, and any other stream does not" {
    touch log
    JOURNAL_STREAM=$(stat -c %d:%i log) launch lif
    eventually grep -q '^<6>pmip-lif .* serving' log
    stop

    JOURNAL_STREAM=$(stat -c %d:%i lif.conf) start lif
    refute grep -q '^<' log
}

@test "the example files are valid, also with all that they suggest, and suit their units" {
    (umask 077 && printf 'association a { spi = 256  encryption = null  integrity-key = "%064d"
        from = {"2001:db8:9::1"}  to = {"2001:db8:9::2"} }\n' 0 >keys)
    for role in lma mag lif; do
        example=$TOP/docs/examples/$role.conf unit=$TOP/daemons/systemd/pmip-$role.service
        "pmip-$role" -n -c "$example"
        sed -E 's/^#([a-z])/\1/; s/^(security = )"kernel"/\1"esp"/' "$example" >all.conf
        "pmip-$role" -n -c all.conf

        control=$(awk -F '"' '/^control/ { print $2 }' "$example")
        assert grep -qx "ExecReload=pmipctl -s $control reload" "$unit"
        assert_equal "${control%/*}" "$(sed -n 's|^RuntimeDirectory=|/run/|p' "$unit")"
        assert_equal "$(awk -F '"' '/^state-dir/ { print $2 }' "$example")" \
            "$(sed -n 's|^StateDirectory=|/var/lib/|p' "$unit")"
    done
}

# Each failed reload logs a line that quotes the unknown setting. They fill the pipe and the backlog.
# bats test_tags=deep
@test "a reader of standard error that stalls stops no daemon, and hears what it has missed" {
    for role in lma mag lif; do
        rm -f log && mkfifo log
        launch "$role"
        exec {reader}<log
        eventually test -S run/socket
        printf 'x%.0s' {1..200} >>"$role.conf"
        echo ' = 1' >>"$role.conf"
        until pmipctl -s run/socket --json show counters | jq -e '.log_lines_dropped > 0'; do
            /usr/bin/python3 -c 'import socket
for _ in range(200):
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(20)
        control.connect("run/socket")
        control.sendall(b"[\"reload\"]\n")
        assert b"error" in control.recv(4096)'
        done
        dropped=$(pmipctl -s run/socket --json show counters | jq .log_lines_dropped)

        timeout 20 grep -q "warning: $dropped log lines were dropped" <&"$reader"
        exec {reader}<&-
        rm log
        stop
    done
}
