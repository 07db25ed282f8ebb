#!/usr/bin/env bats
# Attachments from hostapd, against a mock of its control socket. ci/vm/wifi.bats has the real one.
# The tests share a lab, and each starts where the last one ended.

load helpers

STATION=02:00:00:00:02:00

setup_file() {
    local mag lab=$BATS_FILE_TMPDIR/wifi.lab
    cat >"$lab" <<END
host cn phone other
lma lma $LMA 2001:db8:1000::/40
mag mag1 $MAG1
mag mag2 $MAG2
link internet cn=$CN/64 lma=2001:db8:c::1/64
link core lma=$LMA/64 mag1=$MAG1/64 mag2=$MAG2/64
link air1 phone mag1
link air2 other mag2
route cn default via 2001:db8:c::1
kernel phone net.ipv6.conf.default.accept_ra=1
setup phone ip link set air1 address $STATION
setting 'mag*' 'node "*@example.org" { enabled = true }'
setting 'mag*' 'access "ap.*" { technology = "802.11" }'
setting 'mag*' 'access "ap.*" { hostapd-interval = 1s }'
END
    for mag in mag1 mag2; do
        mkdir "$BATS_FILE_TMPDIR/$mag"
        mkfifo "$BATS_FILE_TMPDIR/$mag/orders"
        echo "setting $mag 'access \"ap.*\" { hostapd = \"$BATS_FILE_TMPDIR/$mag/ap\" }'" >>"$lab"
    done
    lab_up "$lab"
    for mag in 1 2; do
        on "mag$mag" ip -batch - <<<"link set air$mag down
            link set air$mag name ap.4096 up"
    done
}

# start_hostapd MAG [STATION...]
start_hostapd() {
    # shellcheck disable=SC2016 # the inner shell expands it
    on "$1" sh -c 'echo $$ >"$0" && exec "$@"' "$SCRATCH/$1/pid" /usr/bin/python3 -I -S \
        "$BATS_TEST_DIRNAME/mock_hostapd.py" "$SCRATCH/$1/ap" "$SCRATCH/$1/orders" "${@:2}" &>/dev/null 3>&- &
    eventually assert_shows "$1" access-points '.[0].state == "connected"'
}

# signal_hostapd MAG SIGNAL
signal_hostapd() {
    on "$1" kill "-$2" "$(<"$SCRATCH/$1/pid")"
}

# tell_hostapd MAG WORD...
tell_hostapd() {
    echo "${*:2}" 1<>"$SCRATCH/$1/orders"
}

assert_bound_at() {
    eventually assert_binding lma ".node == \"alice@example.org\" and .mag == \"$1\" and .state == \"registered\""
}

@test "a MAG waits for hostapd, and serves the station that is there already" {
    eventually assert_shows mag1 access-points '.[0].reason == "cannot connect: No such file or directory"'

    start_hostapd mag1 "$STATION 4096 alice@example.org" $'02:00:00:00:03:00 4097 \e[2J@example.org'

    assert_bound_at mag1
    eventually assert_reaches phone "$CN"
    assert_shows mag1 stations 'map([.state, .link, .identity]) ==
        [["attached", "ap.4096", "alice@example.org"], ["refused", null, "\\x1b[2J@example.org"]]'
    assert_equal "$(counter mag1 drop_station)" 1
}

@test "the station is served while hostapd hangs" {
    signal_hostapd mag1 STOP
    eventually assert_shows mag1 access-points '.[0].reason == "it does not answer"'
    assert_reaches phone "$CN"
    signal_hostapd mag1 CONT
    eventually assert_shows mag1 access-points '.[0].state == "connected"'
}

@test "a station that returns to an access point which never missed it gets its binding back" {
    start_hostapd mag2
    tell_hostapd mag2 associate "$STATION" 4096 alice@example.org
    assert_bound_at mag2

    tell_hostapd mag1 associate "$STATION" 4096 alice@example.org

    assert_bound_at mag1
    eventually assert_reaches phone "$CN"
    tell_hostapd mag2 leave "$STATION"
    eventually assert_shows_none mag2 bindings
}

@test "a hostapd that restarts without the station ends its binding" {
    signal_hostapd mag1 KILL
    eventually assert_shows mag1 access-points '.[0].state == "disconnected"'
    assert_bound_at mag1

    start_hostapd mag1

    eventually assert_shows_none mag1 bindings
    assert_shows_none mag1 stations
}
