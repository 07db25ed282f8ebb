# Waiting on a condition, for every test that runs a lab.

# Seconds. Only a failing test waits this long.
PATIENCE=${PMIP_LAB_TIMEOUT:-30}

# Nothing is ever written here, so a read is a pause that starts no process.
exec {SILENT_PIPE}<> <(:)

# pause_after ATTEMPTS: the longer a wait has lasted, the less often it is worth a look.
pause_after() {
    local pauses=(0.05 0.1 0.2 0.3)
    read -r -t "${pauses[$1 - 1]-0.4}" -u "$SILENT_PIPE" || true
}

# eventually COMMAND...: repeats it until it succeeds. The last attempt shows its output.
eventually() {
    local - deadline=$((SECONDS + PATIENCE)) attempts=0
    set +o functrace # or bats takes a stack trace before each command of each attempt
    while ((SECONDS < deadline)); do
        "$@" &>/dev/null && return
        pause_after $((++attempts))
    done
    "$@" || fail "still failing after $PATIENCE s: $*"
}
