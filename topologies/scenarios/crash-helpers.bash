# For scenarios that kill daemons. Load after `helpers`.
# shellcheck disable=SC2034 # the scenarios use the constants

CROWD=${BASH_SOURCE[0]%/*}/crowd.lab

# folder_of NODE: as `pmip-lab folder`, in no process.
folder_of() {
    echo "${PMIP_LAB_DIR:-/tmp/pmip-lab-$EUID}/$PMIP_LAB_NAME/nodes/$1"
}

crash() {
    pmip-lab signal "$1" KILL
}

revive() {
    pmip-lab start "$1" 3>&-
}

# on_backplane COMMAND...: in the namespaces of the lab itself, whose mounts every node inherits.
on_backplane() {
    "$PMIP_BUILD/libexec/pmiplab/lab-enter" "$(<"$(pmip-lab folder)/holder")" - "$@"
}

# await_reached ADDRESS...: cn gets an answer from each. Those that have given one are left in peace.
await_reached() {
    local unreached=("$@")
    eventually ping_unreached
}

ping_unreached() {
    local silent
    # shellcheck disable=SC2016 # for the shell on cn
    silent=$(on cn sh -c 'for address; do
        ping -n -c 1 -W 1 "$address" >/dev/null || echo "$address" &
    done; wait' - "${unreached[@]}") || return
    mapfile -t unreached <<<"$silent"
    [[ ! $silent ]] || fail "no answer from ${unreached[*]}"
}

# assert_restart_counter NODE VALUE
assert_restart_counter() {
    assert_json "$(<"$(folder_of "$1")/state/heartbeat.json")" ".restart_counter == $2"
}

# assert_logged NODE REGEX
assert_logged() {
    grep -Eq "$2" "$(folder_of "$1")/log" || fail "the log of $1 has nothing like: $2"
}
