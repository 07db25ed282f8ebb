#!/usr/bin/env bats
# Debian's hostapd and wpa_supplicant on simulated radios. The tests share a lab, and each starts
# where the last one ended. Radio N is wlanN, at 02:00:00:00:0N:00.

load helpers

PACKAGES=$PMIP_BUILD/vm-packages/root
AP1=02:00:00:00:00:00 AP2=02:00:00:00:01:00
export PATH=$PATH:$PACKAGES/sbin:$PACKAGES/usr/sbin
export LD_LIBRARY_PATH=$PACKAGES/lib/x86_64-linux-gnu:$PACKAGES/usr/lib/x86_64-linux-gnu

# give_radio NODE RADIO: only the lab's own processes see its namespaces, so the path leads through one.
give_radio() {
    local lab=/tmp/pmip-lab-$EUID/$PMIP_LAB_NAME
    iw phy "phy$2" set netns name "/proc/$(<"$lab/holder")/root$lab/netns/$1"
}

# start_hostapd MAG RADIO CHANNEL
start_hostapd() {
    printf '%s\n' "interface=wlan$2" "channel=$3" hw_mode=g ssid=pmiplab \
        ctrl_interface=/run/hostapd per_sta_vif=1 notify_mgmt_frames=1 \
        wpa=2 rsn_pairwise=CCMP 'wpa_key_mgmt=WPA-PSK WPA-EAP' "wpa_psk=$PSK" wpa_pairwise_update_count=20 \
        ieee8021x=1 eap_server=1 disable_pmksa_caching=1 "eap_user_file=$SCRATCH/users" \
        "server_cert=$SCRATCH/server.pem" "private_key=$SCRATCH/server.key" >"$SCRATCH/$1.hostapd"
    on "$1" nice -n -20 hostapd "$SCRATCH/$1.hostapd" &>"$SCRATCH/$1.hostapd.log" 3>&- &
    eventually grep -q AP-ENABLED "$SCRATCH/$1.hostapd.log"
}

# start_station NODE RADIO NETWORK-SETTING...
start_station() {
    printf '%s\n' ctrl_interface=/run/wpa_supplicant p2p_disabled=1 bss_expiration_age=1000 \
        'freq_list=2412 2437' 'network={' 'ssid="pmiplab"' "${@:3}" '}' >"$SCRATCH/$1.wpa"
    on "$1" wpa_supplicant -i "wlan$2" -c "$SCRATCH/$1.wpa" &>"$SCRATCH/$1.wpa.log" 3>&- &
}

tell_phone() {
    [[ $(wpa_cli -p /run/wpa_supplicant -i wlan2 "$@") == OK ]]
}

setup_file() {
    modprobe --all ccm ctr cmac
    modprobe mac80211_hwsim radios=4 support_p2p_device=0
    lab_up "$BATS_TEST_DIRNAME/wifi.lab"
    local radio=0 node
    for node in mag1 mag2 phone laptop; do
        give_radio "$node" $((radio++))
    done
    PSK=$(printf '%064x' 5213)
    export PSK
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=example.org \
        -keyout "$SCRATCH/server.key" -out "$SCRATCH/server.pem" 2>/dev/null
    printf '%s\n' '"anonymous@example.org" PEAP' '"alice@example.org" GTC "secret" [2]' >"$SCRATCH/users"
}

teardown() {
    [[ $BATS_TEST_COMPLETED ]] || tail -n 30 "$SCRATCH"/*.{hostapd,wpa}.log
    finish_test
}

# assert_bound NODE MAG
assert_bound() {
    assert_shows lma bindings "any(.node == \"$1@example.org\" and .mag == \"$2\" and .state == \"registered\")"
}

# home_address NODE
home_address() {
    [[ $(on "$1" ip -6 address show scope global -deprecated) =~ inet6\ (2001:db8:10[0-9a-f:]+) ]] &&
        echo "${BASH_REMATCH[1]}"
}

# The server takes only one connection, so every line that comes back has used the first.
assert_echoes() {
    echo "$1" >>"$SCRATCH/sent"
    eventually grep -qx "$1" "$SCRATCH/echoed"
}

# A station gives an access point a third of a second to answer, which a slow machine can miss. The
# station then connects anew, to either access point.
steer_phone() {
    local status
    status=$(wpa_cli -p /run/wpa_supplicant -i wlan2 status)
    [[ $status == *wpa_state=COMPLETED* ]] || return
    [[ $status == *"bssid=$1"* ]] && return
    tell_phone roam "$1"
    return 1
}

# roam MAG BSSID
roam() {
    eventually steer_phone "$2"
    eventually assert_bound phone "$1"
    assert_echoes "at $1, $EPOCHREALTIME"
    assert_equal "$(home_address phone)" "$(<"$SCRATCH/address")"
}

@test "a station with a pre-shared key attaches on a link of its own, and opens a TCP connection" {
    start_hostapd mag1 0 1
    start_station phone 2 key_mgmt=WPA-PSK "psk=$PSK"

    eventually assert_bound phone mag1
    assert_shows mag1 stations '. == [{station: "02:00:00:00:02:00", access_point: "wlan0", state: "attached",
        link: "wlan0.4096", identity: null, node: "phone@example.org", reason: null}]'
    assert_shows mag1 access-points ".[0] | .ssid == \"pmiplab\" and .bssid == \"$AP1\""
    eventually home_address phone
    home_address phone >"$SCRATCH/address"
    touch "$SCRATCH/sent"
    on phone socat "OPEN:$SCRATCH/sent,ignoreeof!!CREATE:$SCRATCH/echoed" "TCP6:[$CN]:5001" &>/dev/null 3>&- &
    assert_echoes 'at mag1'
}

@test "it roams by a plain handover, and the old MAG lets it go although its hostapd was not told" {
    start_hostapd mag2 1 6
    await_counter mag2 hostapd_connections 1
    eventually tell_phone scan TYPE=ONLY

    roam mag2 "$AP2"

    assert_equal "$(counter mag2 hi_sent)" 0
    eventually assert_shows_none mag1 bindings
    assert_shows mag1 stations 'map(.state) == ["silent"]'
    assert_bound phone mag2
}

@test "it roams back by a reactive handover" {
    roam mag1 "$AP1"
    # A station that had to connect anew has not said where it comes from.
    for _ in 1 2 3; do
        (($(counter mag1 hi_sent) == 0)) || break
        roam mag2 "$AP2"
        roam mag1 "$AP1"
    done

    await_counter mag2 fast_handovers 1
    assert_equal "$(counter mag1 fast_handover_fallbacks)" 0
}

@test "a station that uses PEAP is the node of its inner identity, until it disconnects" {
    start_station laptop 3 key_mgmt=WPA-EAP eap=PEAP 'phase2="auth=GTC"' "bssid=$AP2" \
        'anonymous_identity="anonymous@example.org"' 'identity="alice@example.org"' 'password="secret"' \
        "ca_cert=\"$SCRATCH/server.pem\""

    eventually assert_bound alice mag2
    eventually home_address laptop
    assert_pings laptop "$CN"

    wpa_cli -p /run/wpa_supplicant -i wlan3 disconnect
    eventually assert_shows mag2 stations 'all(.station != "02:00:00:00:03:00")'
    assert_shows mag2 bindings 'all(.node != "alice@example.org" or .state != "registered")'
}
