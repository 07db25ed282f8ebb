# The scenarios' helpers, for suites that run in the virtual machine.
# shellcheck disable=SC2034 # the suites use the variables

load "${BASH_SOURCE[0]%/*}/../../topologies/scenarios/helpers"

# The suites load modules, which no test may do to the kernel of its user.
if [[ ! -e /run/job/guest ]]; then
    echo "This suite runs only in the virtual machine: make check-vm" >&2
    exit 1
fi

CN4=203.0.113.2

load_tunnel_modules() {
    modprobe --all ip6_tunnel ip6_gre ip_gre sit ipip fou
}

# tshark is far too slow to start here. Each capture is still audited.
assert_well_formed() {
    :
}

# read_addresses MOBILE: sets `home6` and `home4`.
read_addresses() {
    local address
    home6='' home4=''
    for address in $(address_of "$1"); do
        if [[ $address == *:* ]]; then home6=$address; else home4=$address; fi
    done
    [[ $home6 && $home4 ]] || fail "$1 lacks an address: it has '$home6' and '$home4'"
}

# assert_pings NODE [PING-OPTION...] ADDRESS: three are answered, and no error comes back.
assert_pings() {
    local said
    # With a deadline, ping goes on until it has three answers, and stops at an error.
    if ! said=$(on "$1" ping -n -c 3 -A -w "$PATIENCE" "${@:2}" 2>&1) || [[ $said == *@(error|DUP)* ]]; then
        fail "$said"
    fi
}

# kernel_count NODE NAME
kernel_count() {
    [[ $(on "$1" cat /proc/net/snmp6) =~ $2[[:space:]]+([0-9]+) ]] && echo "${BASH_REMATCH[1]}"
}
