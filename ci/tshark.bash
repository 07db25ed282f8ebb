# How the bats suites read captures: through read-tshark, which hides the differences between
# Wireshark's versions. Without tshark or the plugin, the test is skipped. Load after `assertions`.

READ_TSHARK=${BASH_SOURCE[0]%/*}/read-tshark

# tshark's own dissectors alone: no settings, plugins or dictionaries. Starting is nearly all that
# a look at a capture costs, and this halves it.
bare_tshark() {
    local nothing=$BATS_RUN_TMPDIR/nothing not_root=()
    need_tools tshark
    [[ -d $nothing ]] || mkdir -p "$nothing"
    # Root's tshark ignores these variables.
    if ((EUID == 0)) && unshare --user true 2>/dev/null; then
        not_root=(unshare --user)
    fi
    HOME=$nothing XDG_CONFIG_HOME=$nothing WIRESHARK_DATA_DIR=$nothing WIRESHARK_PLUGIN_DIR=$nothing \
        GLIBC_TUNABLES=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216 \
        "$READ_TSHARK" "${not_root[@]}" tshark -n "$@"
}

# dissect CAPTURE [TSHARK-ARGUMENT...]: tshark with the plugin.
dissect() {
    need_tools tshark pmiplab.so
    "$READ_TSHARK" pmip-lab dissect "$@"
}

# columns CAPTURE [TSHARK-ARGUMENT...]: a line for each frame, with "TITLE=TEXT" and a tab for each
# column. Later versions than 4.0 have no field such as _ws.col.Node for a profile's own columns.
columns() {
    local psml
    psml=$(dissect "$@" -T psml) || return
    awk -F '</?section>' '
        /^<packet/ { packets++; column = 0 }
        NF == 3 { if (packets) printf "%s=%s\t", titles[++column], $2; else titles[++column] = $2 }
        /^<\/packet/ { print "" }' <<<"$psml"
}

# faulty_frames TSHARK CAPTURE [EXCUSED-FILTER]: a line for each frame that is malformed, has a wrong
# checksum or ICV, or has expert info beside a Mobility Header. TSHARK is a function like those above.
faulty_frames() {
    # Stock tshark notes that it leaves some options undecoded, which is no fault of theirs.
    local found filter='(_ws.malformed || (mipv6 && _ws.expert.group !== "Undecoded")'
    filter+=' || icmpv6.checksum.status == 0 || esp.icv_bad == 1)'
    found=$("$1" -r "$2" -Y "$filter${3:+ && !($3)}" -T fields -E 'aggregator=|' -e frame.number \
        -e _ws.malformed -e icmpv6.checksum.status -e esp.icv_bad -e _ws.expert.group \
        -e _ws.expert.message -e _ws.col.Info) || return
    # Wireshark 4.6 puts a note on every ICMP error. A filter cannot excuse one expert info among
    # several, so the frames that have no other fault are taken out here.
    [[ ! $found ]] || awk -F '\t' -v undecoded=$((0x05000000)) -v response=$((0x03000000)) '{
        notes = faults = 0
        split($6, messages, "|")
        for (i = split($5, groups, "|"); i > 0; i--)
            if (groups[i] == response && messages[i] == "Type indicates an error") notes++
            else if (groups[i] != undecoded) faults++
        if (!notes || faults || $2 != "" || $3 ~ /0/ || $4 ~ /1/) print "frame " $1 ": " $7 ": " $6
    }' <<<"$found"
}
