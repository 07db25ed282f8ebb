# One daemon alone in a network namespace, without a lab. `pid` is its process, and `log` its log.

setup() {
    folder=$(mktemp -d) pid=''
    chmod 755 "$folder"
    mkdir "$folder/run"
    cp "$PMIP_BUILD"/bin/pmip-{lma,mag,lif} "$folder"
    cd "$folder" || return

    local common="address = \"$LMA\"  security = none  control = run/socket  state-dir = run/state"
    common+=$'\nengine = portable\n'
    echo "$common  pool home { prefix = \"2001:db8:1000::/40\" }" >lma.conf
    echo "$common  lma home { address = \"$MAG2\" }" >mag.conf
    echo 'radios = {wlan0}  control = run/socket' >lif.conf
}

teardown() {
    finish_alone
}

finish_alone() {
    [[ ! $pid ]] || stop
    rm -rf "$folder"
}

# launch ROLE [COMMAND...]: COMMAND runs the daemon. Root gets a TUN device that is open to all.
launch() {
    local enter=(unshare --net --mount) prepare="ip link set lo up && ip address add $LMA dev lo"
    if ((EUID == 0)); then
        prepare+=' && mount -t tmpfs none /dev/net && mknod -m 0666 /dev/net/tun c 10 200'
    else
        enter+=(--map-root-user)
    fi
    "${enter[@]}" sh -c "$prepare"' && exec "$@"' - "${@:2}" "./pmip-$1" -c "$1.conf" 2>log 3>&- &
    pid=$!
}

# The same, and waits until it serves.
start() {
    rm -f log
    launch "$@"
    eventually grep -q ' serving' log || fail "$(<log)"
}

stop() {
    local status=0
    kill "$pid" && wait "$pid" || status=$?
    pid=''
    ((status == 0)) || fail "the daemon ended with $status: $(<log)" || return
    refute [ -e run/socket ]
    rm -rf run/state
}
