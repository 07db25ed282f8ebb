# What every tunnel mode must do for a node of each family. The modes of a file share one lab, of
# families.lab, and each starts and ends with all nodes on mag1. Load after `ipv4-helpers`.

NODES=(mn1 mn2 mn3)
declare -gA HOME_ADDRESSES=(
    [mn1]=2001:db8:a:1:0:ff:feaa:1
    [mn2]=198.51.100.12
    [mn3]='2001:db8:a:3:0:ff:feaa:3 198.51.100.13'
)

# families_up TRANSPORT
families_up() {
    local node
    need_tools busybox nft
    export TRANSPORT=$1 AT_LMA=$LMA AT_MAG1=$MAG1 AT_MAG2=$MAG2
    [[ $1 == ipv6 ]] || AT_LMA=$LMA4 AT_MAG1=$MAG1_4 AT_MAG2=$MAG2_4
    export CONGESTION=yes
    can_check 'ECN marks of congestion in the tunnel' nft-set || CONGESTION=no
    lab_up "$BATS_TEST_DIRNAME/families.lab" transport="$1" congestion="$CONGESTION" \
        "${PATIENT_HANDOVERS[@]}" "${READABLE[@]}" --set 'mag*' 'uplink-via-old-mag = true'
    FOLDER=$(pmip-lab folder)
    export FOLDER
    pmip-lab attach mn1 mag1
    for node in mn3 mn2 mn1; do
        attach "$node" mag1
    done
    start_reflectors cn "${NODES[@]}"
}

assert_paths_use() {
    local json
    read_state "$1" paths || return
    [[ $json =~ (\"encapsulation\":\ \"$2\".*){4} ]] || fail "$1 should use $2, but has: $json"
}

choose_encapsulation() {
    sed -i "s/encapsulation = \"[a-z-]*\"/encapsulation = \"$1\"/" "$FOLDER"/nodes/mag?/mag.conf
    pmip-lab ctl mag1 reload
    pmip-lab ctl mag2 reload
    pmip-lab ctl lma notify --mag mag1 reregister
    eventually assert_paths_use lma "$1"
    eventually assert_paths_use mag1 "$1"
}

# list_probes ADDRESS TUNNEL-MTU: what must become of packets to that address.
list_probes() {
    local mtu=$2
    if [[ $1 == *:* ]]; then
        ((mtu >= 1280)) || mtu=1280 # RFC 2473 7.1
    else
        echo "$1 1500 not-ect no-df arrives as 1500 not-ect"
    fi
    echo "$1 $mtu not-ect df arrives as $mtu not-ect"
    echo "$1 $((mtu + 1)) not-ect df is too big for $mtu"
    # RFC 5213 5.6.3, without congestion in the tunnel and with it.
    echo "$1 100 ect0 df arrives as 100 ect0"
    echo "$1 100 ect1 df arrives as 100 ect1"
    echo "$1 100 ce df arrives as 100 ce"
    [[ $CONGESTION == yes ]] || return 0
    echo "$1 900 ect0 df arrives as 900 ce"
    echo "$1 900 ect1 df arrives as 900 ce"
    echo "$1 900 not-ect df arrives as 900 not-ect"
}

# probe_both_ways TUNNEL-MTU
probe_both_ways() {
    local node address server
    assert_probes cn "$(
        # shellcheck disable=SC2048 # a node may have two
        for address in ${HOME_ADDRESSES[*]}; do list_probes "$address" "$1"; done
    )" || return
    for node in "${NODES[@]}"; do
        assert_probes "$node" "$(for address in ${HOME_ADDRESSES[$node]}; do
            [[ $address == *:* ]] && server=$CN || server=$CN4
            list_probes "$server" "$1"
        done)" || return
    done
}

# While its PBUs are dropped, mag2 sends each stream's uplink through mag1, so the tunnel between them carries both directions.
hand_over_step_by_step() {
    local node updates="ip6 saddr $AT_MAG2 $SIGNALLING"
    [[ $TRANSPORT == ipv6 ]] || updates="ip saddr $AT_MAG2 udp dport 5436"
    [[ ! $IPSEC ]] || updates=${updates/udp dport 5436/$SIGNALLING}
    filter_packets lma input "$updates drop"
    for node in "${NODES[@]}"; do
        pmip-lab ctl mag1 handover "$node@example.org" mag2
    done
    await_streams packets_out
    for node in "${NODES[@]}"; do
        pmip-lab handover "$node" mag2
    done
    await_streams packets_in
    unfilter_packets lma
    await_settled mag2 mag1
    await_streams packets_in
}

hand_back() {
    local node
    for node in "${NODES[@]}"; do
        assert_equal "$(pmip-lab handover "$node" mag1 --mode predictive 2>&1)" ''
    done
    await_settled mag1 mag2
    await_streams packets_in
}

# list_ways_of_streams HEADERS
list_ways_of_streams() {
    local node address way
    for node in "${NODES[@]}"; do
        for address in ${HOME_ADDRESSES[$node]}; do
            for way in "$AT_LMA > "{"$AT_MAG1","$AT_MAG2"} "$AT_MAG1 > "{"$AT_LMA","$AT_MAG2"} \
                "$AT_MAG2 > "{"$AT_LMA","$AT_MAG1"}; do
                echo "$way carries $address in ${1/%key/key of $node@example.org}"
            done
        done
    done
}

list_ways_of_probes() {
    local way
    for way in "$AT_LMA > "{"$AT_MAG1","$AT_MAG2"} {"$AT_MAG1","$AT_MAG2"}" > $AT_LMA"; do
        printf "$way carries %s\n" ipv{4,6}\ {'not-ect as not-ect','ect0 as ect0','ect1 as ect1','ce as ect0'}
        echo "$way carries ipv4 in fragments"
        [[ " $way " != *" $AT_MAG2 "* ]] || echo "$way carries ipv6 in fragments"
    done
}

# check_mode ENCAPSULATION OVERHEAD HEADERS
check_mode() {
    local - node since streams=()
    set +o functrace # or bats takes a stack trace before each command of each helper
    choose_encapsulation "$1"
    since=$EPOCHREALTIME
    probe_both_ways $((1500 - $2))

    for node in "${NODES[@]}"; do
        streams+=("cn:$node:${HOME_ADDRESSES[$node]/ /,}")
    done
    start_streams "${streams[@]}"
    await_streams packets_in
    hand_over_step_by_step
    probe_both_ways $((1280 - $2))
    hand_back
    assert_streams_whole "${NODES[@]}"

    assert_lines "$(list_ways_of_streams "$3" && list_ways_of_probes)" "$(tunnelled "$since")"
}
