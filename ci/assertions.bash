# What every test file loads: the C locale, bats-support, bats-assert, and skips for missing tools.

bats_require_minimum_version 1.7.0

export LC_ALL=C
# An ordinary user's PATH often lacks nft, tc and the DHCP programs.
[[ :$PATH: == *:/usr/sbin:* ]] || PATH=$PATH:/usr/sbin:/sbin

# need_tools TOOL...: skips the test, or in setup_file the whole file, if one is missing. A tool is
# named as in the column "provides" of dependencies.txt. Call it directly, not in a subshell or by `run`.
need_tools() {
    local tool cure here=${BASH_SOURCE[0]%/*}
    for tool; do
        has_tool "$tool" && continue
        # shellcheck source=topologies/lab/packages.bash
        source "$here/../topologies/lab/packages.bash"
        cure=$(packages_cure "$here/dependencies.txt" "$tool") || fail "dependencies.txt provides no $tool" || return
        skip "${tool/#python:/the Python module } is missing: $cure"
    done
}

has_tool() {
    case $1 in
    python:*) /usr/bin/python3 -c 'import importlib.util as u, sys; sys.exit(not u.find_spec(sys.argv[1]))' "${1#*:}" ;;
    /*) [[ -f $1 ]] ;;
    *) hash "$1" 2>/dev/null && [[ -x ${BASH_CMDS[$1]} ]] ;;
    esac
}

# The libraries' own loaders start two dozen processes, and bats runs them anew for each test.
load_assertions() {
    local folders folder file
    IFS=: read -ra folders <<<"${BATS_LIB_PATH:-/usr/lib/bats}"
    for folder in "${folders[@]}"; do
        [[ -d $folder/bats-support/src && -d $folder/bats-assert/src ]] || continue
        for file in "$folder"/bats-{support,assert}/src/*.bash; do
            # shellcheck source=/dev/null
            source "$file"
        done
        return
    done
    bats_load_library bats-support
    bats_load_library bats-assert
}

load_assertions
