#!/usr/bin/env bats
# The kernel's ESP at the LMA: keyed by hand against our own ESP, and then by strongSwan as
# docs/examples has it. The tests share a lab, and each starts where the last one ended.
# shellcheck disable=SC2034,SC2153,SC2154 # the helpers read and set variables

load helpers
load ../../topologies/scenarios/ipsec-helpers

UNREADABLE_ON_PURPOSE=yes # the audit has none of these keys
LMA4=192.0.2.1 MAG2_4=192.0.2.3
# A message, or an ICMP error that quotes one.
CLEARTEXT='ip6 proto 135 or udp port 5436 or (icmp6[0] < 128 and icmp6[14] == 135)'
CLEARTEXT+=' or (icmp[0] == 3 and icmp[17] == 17 and icmp[30:2] == 5436)'
STRONGSWAN=$PMIP_BUILD/vm-packages/root

# key SPI DIGITS
key() {
    printf "%0$2x" $(($1 * 0x9e3779b1))
}

# association SPI FROM TO ENCRYPTION-KEY-DIGITS: for a key file.
association() {
    local encryption='encryption = "null"'
    (($4 == 0)) || encryption="encryption-key = \"$(key "$1" "$4")\""
    echo "association \"$1\" { spi = $1 from = {\"$2\"} to = {\"$3\"} $encryption"
    echo "    integrity-key = \"$(key "$1" 64)\" }"
}

# state SPI FROM TO ENCRYPTION-KEY-DIGITS: the same for `ip`, as yet without a selector.
state() {
    local encryption='cipher_null ""'
    (($4 == 0)) || encryption="cbc(aes) 0x$(key "$1" "$4")"
    echo "xfrm state add src $2 dst $3 proto esp spi $1 mode transport enc $encryption" \
        "auth-trunc hmac(sha256) 0x$(key "$1" 64) 128"
}

tied_state() {
    echo "$(state "$@") sel src $2 dst $3"
}

# Each cipher goes in each direction. The last association is not in use.
each_association() {
    "$1" 0x1001 "$MAG1" "$LMA" 32
    "$1" 0x1002 "$LMA" "$MAG1" 0
    "$1" 0x1003 "$MAG2_4" "$LMA4" 0
    "$1" 0x1004 "$LMA4" "$MAG2_4" 64
    "$1" 0x1005 "$MAG2" "$LMA" 32
}

key_by_hand() {
    on lma ip -batch - <<<"$(each_association tied_state)
        xfrm policy add src $LMA dst $MAG1 proto 135 dir out tmpl proto esp mode transport
        xfrm policy add src $LMA4 dst $MAG2_4 proto udp sport 5436 dir out tmpl proto esp mode transport"
}

install_strongswan() {
    mkdir -p /usr/lib/ipsec
    mount --bind "$STRONGSWAN/usr/lib/ipsec" /usr/lib/ipsec
    rm -rf /etc/strongswan.d /var/run
    mkdir /var/run
    cp -r "$STRONGSWAN"/etc/strongswan.* /etc
    echo 'charon { filelog { stderr { default = 1 } } }' >/etc/strongswan.d/stderr.conf
    echo 'swanctl { load = random }' >/etc/strongswan.d/swanctl.conf
}

setup_file() {
    install_strongswan
    (umask 077 && each_association association >"$BATS_FILE_TMPDIR/keys")
    lab_up "$BATS_TEST_DIRNAME/ipsec.lab" --set 'mag*' 'security = "esp"' \
        --set 'mag*' "key-file = \"$BATS_FILE_TMPDIR/keys\"" --set 'mag*' 'max-bindack-timeout = 2s'
}

# assert_kernel_dropped NAME LEAST: at the LMA.
assert_kernel_dropped() {
    [[ $(on lma cat /proc/net/xfrm_stat) =~ $1[[:space:]]+([0-9]+) ]] && ((BASH_REMATCH[1] >= $2))
}

blocks() {
    on "$1" ip xfrm policy list action block | grep -c '^src' || true
}

assert_blocks() {
    assert_equal "$(blocks "$1")" "$2"
}

# edit NODE SED-SCRIPT: takes effect when it starts.
edit() {
    sed -i -E "$2" "$(pmip-lab config "$1")"
}

# start_strongswan NODE ROLE
start_strongswan() {
    local folder=$SCRATCH/strongswan-$1
    mkdir -p "$folder"
    cp "$BATS_TEST_DIRNAME/../../docs/examples/swanctl-$2.conf" "$folder/swanctl.conf"
    printf 'secrets {\n ike-mag1 {\n id-1 = lma.example.org\n id-2 = mag1.example.org\n secret = 0x%s\n }\n}\n' \
        "$(key 1 64)" >"$folder/pmip.secrets"
    # shellcheck disable=SC2016 # the inner shell expands it
    on "$1" unshare --mount sh -c 'mount --bind "$0" /var/run && exec /usr/lib/ipsec/charon' "$folder" \
        &>"$folder/log" 3>&- &
    eventually test -S "$folder/charon.vici"
    run -0 "$STRONGSWAN/usr/sbin/swanctl" --load-all --file "$folder/swanctl.conf" \
        --uri "unix://$folder/charon.vici"
}

stop_strongswan() {
    on "$1" kill "$(<"$SCRATCH/strongswan-$1/charon.pid")"
    eventually test ! -e "$SCRATCH/strongswan-$1/charon.pid"
}

# decrypted SOURCE: how many packets mag1's kernel has taken from there.
decrypted() {
    on mag1 ip -s xfrm state list src "$1" | awk '$1 ~ /^[0-9]+.bytes/ { sum += $2 } END { print sum + 0 }'
}

assert_decrypted_more() {
    (($(decrypted "$1") > $2))
}

# stop_amid_heartbeats LMA-ADDRESS: one then comes to a kernel with no socket for it.
stop_amid_heartbeats() {
    pmip-lab stop mag1
    eventually assert_decrypted_more "$1" "$(decrypted "$1")"
}

@test "the kernel's ESP and ours understand each other, in both ciphers and over both transports" {
    key_by_hand

    pmip-lab attach mn1 mag1
    pmip-lab attach mn2 mag2

    await_counter mag1 pba_accepted 1
    await_counter mag2 pba_accepted 1
}

@test "one MAG's association does not speak for another, even if the kernel would let it" {
    { association 0x1005 "$MAG1" "$LMA" 32 && association 0x1002 "$LMA" "$MAG1" 0; } >"$SCRATCH/keys"
    pmip-lab ctl mag1 reload
    eventually assert_kernel_dropped XfrmInStateMismatch 1

    on lma ip -batch - <<<"xfrm state delete src $MAG2 dst $LMA proto esp spi 0x1005
        $(state 0x1005 "$MAG2" "$LMA" 32)"

    await_counter lma drop_wrong_association 1
    run -0 pmip-lab logs lma
    assert_output --partial 'association 0x1005 could have forged it'
}

@test "with the databases flushed, or a policy that passes everything, nothing goes in clear" {
    local everything=('src 2001:db8::/32 dst 2001:db8::/32' 'src 192.0.2.0/24 dst 192.0.2.0/24')
    on lma ip -batch - <<<$'xfrm state flush\nxfrm policy flush'
    await_rise lma drop_no_association
    assert_blocks lma 2

    on lma ip -batch - <<<"$(printf 'xfrm policy add %s dir out\n' "${everything[@]}")"
    await_rise lma drop_no_association
    on lma ip -batch - <<<"$(printf 'xfrm policy delete %s dir out\n' "${everything[@]}")"

    assert_none_captured "$CLEARTEXT"
}

@test "strongSwan's example keys both transports, and nothing goes in clear before or after it" {
    pmip-lab stop mag2
    pmip-lab stop mag1
    edit mag1 's/"esp"/"kernel"/; /^key-file/d'
    pmip-lab start mag1
    await_rise mag1 drop_no_association

    start_strongswan lma lma
    start_strongswan mag1 mag
    await_counter mag1 pba_accepted 1

    stop_amid_heartbeats "$LMA"
    edit mag1 's/transport( *)= "ipv6"/transport = "ipv4"/'
    pmip-lab start mag1
    await_counter mag1 registrations 1
    stop_amid_heartbeats "$LMA4"
    pmip-lab start mag1

    stop_strongswan mag1
    stop_strongswan lma
    read_counter mag1 drop_no_association
    pmip-lab detach mn1
    await_counter mag1 drop_no_association $((count + 1))
    await_rise lma drop_no_association
    assert_none_captured "$CLEARTEXT"
}

@test "cleartext is neither taken nor answered" {
    local before
    before=$(counter lma heartbeats_received)
    basenc --decode --base16 <<<3B010D00000000000000000101020000 >"$SCRATCH/heartbeat"

    on mag2 socat -u - "IP6-SENDTO:[$LMA]:135" <"$SCRATCH/heartbeat"
    on mag2 socat -u - "UDP4-SENDTO:$LMA4:5436,sourceport=5436" <"$SCRATCH/heartbeat"

    eventually assert_kernel_dropped XfrmInTmplMismatch 2
    assert_equal "$(counter lma heartbeats_received)" "$before"
    assert_none_captured "(src $LMA and ip6 proto 135) or (src $LMA4 and udp port 5436)"
}

# The daemon looks at the policies before each send. The LMA's messages here stand for one that is
# already on its way when the flush comes.
send_amid_flush() {
    on lma ip xfrm policy flush &&
        on lma /usr/bin/python3 -IS "$BATS_TEST_DIRNAME/cleartext.py" "$MAG1" "$LMA4" "$MAG2_4" &&
        on mag2 socat -u - "IP6-SENDTO:[$LMA]:135" <"$SCRATCH/heartbeat" &&
        on mag2 socat -u - "UDP4-SENDTO:$LMA4:5436" <"$SCRATCH/heartbeat"
}

@test "a flush that the daemon has not yet seen lets no message out or in" {
    local pid dropped
    pid=$(pmip-lab pid lma)
    basenc --decode --base16 <<<3B010D00000000000000000101020000 >"$SCRATCH/heartbeat"
    read_counter lma kernel_repairs
    on lma nft flush ruleset
    await_counter lma kernel_repairs $((count + 1))
    read_counter lma kernel_repairs
    dropped=$(on lma cat /proc/net/xfrm_stat | awk '/^XfrmInTmplMismatch/ { print $2 }')

    kill -STOP "$pid"
    run send_amid_flush
    kill -CONT "$pid"

    assert_success
    assert_output $'IPv6: refused\nIPv4: refused'
    eventually assert_kernel_dropped XfrmInTmplMismatch $((dropped + 2))
    await_counter lma kernel_repairs $((count + 2))
    assert_blocks lma 2
    assert_none_captured "(src $LMA and ip6 proto 135) or (src $LMA4 and udp port 5436)"
}

@test "SIGTERM removes our policies and no others, and a start removes those that SIGKILL has left" {
    on lma ip xfrm policy add src "$LMA" dst ::/0 proto 135 dir out action block
    assert_blocks lma 3
    pmip-lab stop lma
    assert_blocks lma 1

    pmip-lab signal mag1 KILL
    assert_blocks mag1 2
    edit mag1 's/"kernel"/"none"/'
    pmip-lab start mag1
    assert_blocks mag1 0
}
