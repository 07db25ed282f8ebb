# Whether a tool of the tests is there. The bats suites, the Python suites and the runner all ask here.
# A tool is named as in the column "provides" of dependencies.txt.

has_tool() {
    local folder
    case $1 in
    python:*)
        # A removed module may leave its folder behind, which has no origin.
        /usr/bin/python3 -c 'import importlib.util, sys
sys.exit(not getattr(importlib.util.find_spec(sys.argv[1]), "origin", None))' "${1#*:}"
        ;;
    bats-*) find_bats_library "$1" ;;
    nft-set) may_change_packets ;;
    pmiplab.so) [[ -f ${PMIP_BUILD:-${BASH_SOURCE[0]%/*}/../build}/lib/$1 ]] ;;
    /*) [[ -f $1 ]] ;;
    *) hash "$1" 2>/dev/null && [[ -x ${BASH_CMDS[$1]} ]] ;;
    esac
}

# Recent kernels let nftables change a packet's bytes only outside user namespaces.
may_change_packets() {
    local as_root=()
    ((EUID == 0)) || as_root=(--map-root-user)
    unshare "${as_root[@]}" --net nft 'table ip6 trial { chain trial { @nh,0,8 set 0x60; }; }' 2>/dev/null
}

# find_bats_library NAME: sets `folder` to where its source files are.
find_bats_library() {
    local folders
    IFS=: read -ra folders <<<"${BATS_LIB_PATH:-/usr/lib/bats}"
    for folder in "${folders[@]/%//$1/src}"; do
        [[ ! -d $folder ]] || return 0
    done
    return 1
}

# explain_missing TOOL...: prints which is the first that is missing and how to get it, or nothing.
explain_missing() {
    local tool cure here=${BASH_SOURCE[0]%/*} IFS=$' \t\n'
    for tool; do
        has_tool "$tool" && continue
        if [[ $tool == nft-set ]] && has_tool nft; then
            echo 'this kernel lets only root change packets with nftables'
            return
        fi
        # shellcheck source=topologies/lab/packages.bash
        source "$here/../topologies/lab/packages.bash"
        if ! cure=$(packages_cure "$here/dependencies.txt" "$tool"); then
            echo "dependencies.txt provides no $tool" >&2
            return 1
        fi
        case $tool in
        python:*) tool="the Python module ${tool#*:}" ;;
        pmiplab.so) tool='the Wireshark plugin' cure+=', and run make' ;;
        bats-*) cure+=", or clone https://github.com/bats-core/$tool into a folder that BATS_LIB_PATH names" ;;
        esac
        echo "$tool is missing: $cure"
        return
    done
}
