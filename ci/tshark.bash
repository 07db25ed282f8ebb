# tshark starts once for each look at a capture, and starting is nearly all that it costs.

# tshark's own dissectors alone: no settings, plugins or dictionaries, which halves that cost.
bare_tshark() {
    local nothing=$BATS_RUN_TMPDIR/nothing not_root=()
    [[ -d $nothing ]] || mkdir -p "$nothing"
    # Root's tshark ignores these variables.
    if ((EUID == 0)) && unshare --user true 2>/dev/null; then
        not_root=(unshare --user)
    fi
    HOME=$nothing XDG_CONFIG_HOME=$nothing WIRESHARK_DATA_DIR=$nothing WIRESHARK_PLUGIN_DIR=$nothing \
        GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216 \
        "${not_root[@]}" tshark -n "$@"
}
