# What every test file loads: the C locale, bats-support, bats-assert, and skips for missing tools.

bats_require_minimum_version 1.8.0

export LC_ALL=C
# An ordinary user's PATH often lacks nft, tc and the DHCP programs.
[[ :$PATH: == *:/usr/sbin:* ]] || PATH=$PATH:/usr/sbin:/sbin

# shellcheck source=ci/tools.bash
source "${BASH_SOURCE[0]%/*}/tools.bash"

# need_tools TOOL...: skips the rest of the test, or in setup_file the whole file, if one is missing.
# In a test it also works from a helper that is called by `run`, in a pipeline or in $(...).
need_tools() {
    local tool reason
    for tool; do
        has_tool "$tool" && continue
        reason=$(explain_missing "$tool") || return
        [[ ${BATS_TEST_NAME-} ]] || skip_file "$reason"
        ((BASHPID != $$)) || skip "$reason"
        # Only the test's own shell can skip. It takes the signal before its next command.
        echo "$reason" >"$BATS_TEST_TMPDIR/missing-tool"
        kill -USR1 $$
        exit 0
    done
}

trap 'skip "$(<"$BATS_TEST_TMPDIR/missing-tool")"' USR1

# Older versions of bats take a skip in setup_file for a failure, so there this reports the tests.
# shellcheck disable=SC2034,SC2154 # the variables are those of bats
skip_file() {
    [[ $BATS_VERSION == 1.[78].* ]] || skip "$1"
    local name number=$BATS_FILE_FIRST_TEST_NUMBER_IN_SUITE
    for name in "${tests_to_run[@]}"; do
        name=${name#test_} name=${name//_/ }
        printf 'ok %d %b # skip %s\n' $((++number)) "${name//-/\\x}" "$1" >&3
    done
    BATS_SETUP_FILE_COMPLETED=1
    exit 0
}

# can_check WHAT TOOL...: for a check that a test can go on without. It fails if a tool is missing,
# and then prints a line that run_tests.py counts as a skip.
can_check() {
    local tool
    for tool in "${@:2}"; do
        has_tool "$tool" && continue
        echo "# left out: $1 # skip $(explain_missing "$tool")" >&3
        return 1
    done
}

# The libraries' own loaders start two dozen processes, and bats runs them anew for each test.
load_assertions() {
    local library folder file
    for library in bats-support bats-assert; do
        find_bats_library "$library" || { explain_missing "$library" >&2; return 1; }
        for file in "$folder"/*.bash; do
            # shellcheck source=/dev/null
            source "$file"
        done
    done
}

# A test's watchdog that outlives it holds the output open for all of BATS_TEST_TIMEOUT. bats lets
# that happen in three ways, which this wrapper closes:
#   - 1.13 keeps the watchdog's id in a local variable, which is gone when a failed test exits.
#   - A very short test signals the watchdog before it has set its trap, which it does before `wait`.
#   - The watchdog's `sleep` can miss its signal likewise, so it does not get the output.
# shellcheck disable=SC2034,SC2317 # bats reads the variable, and calls the functions
if [[ ${BATS_TEST_TIMEOUT-} ]] && declare -F bats_start_timeout_countdown >/dev/null &&
    ! declare -F original_bats_start_timeout_countdown >/dev/null; then
    eval "original_$(declare -f bats_start_timeout_countdown)"
    bats_start_timeout_countdown() {
        local ready
        exec {ready}<> <(:)
        wait() { echo >&"$ready" && builtin wait "$@"; }
        original_bats_start_timeout_countdown "$@" >/dev/null 3>&- 4>&-
        BATS_killer_pid=$!
        unset -f wait
        read -r -t 5 -u "$ready" || true
        exec {ready}>&-
    }
fi

load_assertions
