# The words of a topology that give it IPv4 and choose its tunnels.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

word_subnet() {
	need_arguments $# 2 2 'subnet LMA PREFIX'
	topology_need_role "$1" lma
	[[ $2 =~ ^([0-9]+\.[0-9]+\.[0-9]+)\.(0|[1-9][0-9]*)/[0-9]+$ ]] || refuse "'$2' is not an IPv4 subnet"
	# No MAG has the default router's address, so it is the LMA that answers a ping.
	node_batch[$1]+="address add ${BASH_REMATCH[1]}.$((BASH_REMATCH[2] + 1))/32 dev lo"$'\n'
	settings_put "$1" 'pool "home4"' prefix "\"$2\""
	settings_put "$1" "node \"*@${node_realm[$1]}\"" ipv4-pool '"home4"'
}

word_family() {
	need_arguments $# 2 2 'family MOBILE ipv6|ipv4|dual'
	topology_need_role "$1" mobile
	among "$2" ipv6 ipv4 dual || refuse "unknown family '$2'; use ipv6, ipv4 or dual"
	[[ ${node_radios[$1]-} ]] || refuse "$1 has no radio yet"
	[[ $2 != ipv6 ]] || return 0
	local node section="node \"${node_identifier[$1]}\""
	node_family[$1]=$2
	# A namespace inherits the host's IPv4 settings, and a flow may come on any radio.
	word_kernel "$1" net.ipv4.conf.{all,default}.{rp_filter,arp_ignore,forwarding}=0 \
		net.ipv4.conf.{all,default}.ignore_routes_with_linkdown=1
	[[ $2 == dual ]] || word_kernel "$1" net.ipv6.conf.default.disable_ipv6=1
	for node in "${nodes[@]}"; do
		[[ ! ${settings_value[$node/$section/link-layer]-} ]] || settings_put "$node" "$section" family "\"$2\""
	done
}

# ipv4_become_address NODE: the daemon gives up its IPv6 address for the IPv4 one on the same link.
ipv4_become_address() {
	local other batch=${node_batch[$1]}
	[[ ${node_address[$1]} == *:* ]] || return 0
	[[ $batch =~ add\ "${node_address[$1]}"/[0-9]+\ nodad\ dev\ ([a-z0-9-]+) &&
		$batch =~ add\ ([0-9.]+)/[0-9]+\ dev\ "${BASH_REMATCH[1]}"$'\n' ]] ||
		refuse "$1 has no IPv4 address beside ${node_address[$1]}"
	node_address[$1]=${BASH_REMATCH[1]}
	settings_put "$1" - address "\"${node_address[$1]}\""
	for other in "${nodes[@]}"; do
		[[ ! ${settings_value[$other/neighbour \"$1\"/address]-} ]] ||
			settings_put "$other" "neighbour \"$1\"" address "\"${node_address[$1]}\""
	done
}

# ipv4_ask_for_encapsulation LMA ENCAPSULATION
ipv4_ask_for_encapsulation() {
	local node
	[[ $2 != udp* ]] || settings_put "$1" - accept-forced-ipv4-udp-encapsulation-request true
	for node in "${nodes[@]}"; do
		[[ ${node_role[$node]} != mag ]] || settings_put "$node" "lma \"$1\"" encapsulation "\"$2\""
	done
}

word_tunnels() {
	need_arguments $# 2 2 'tunnels ipv6|ipv4 ENCAPSULATION'
	local node known=(ip gre gre-key udp udp-tlv udp-gre udp-gre-key)
	among "$1" ipv6 ipv4 || refuse "unknown transport '$1'; use ipv6 or ipv4"
	among "$2" "${known[@]}" || refuse "unknown encapsulation '$2'; there are: ${known[*]}"
	[[ $1 == ipv4 || $2 != udp* ]] || refuse "the encapsulation '$2' needs the transport ipv4"
	for node in "${nodes[@]}"; do
		[[ $1 != ipv4 || ${node_role[$node]} != @(lma|mag) ]] || ipv4_become_address "$node"
		[[ $2 == ip || ${node_role[$node]} != lma ]] || ipv4_ask_for_encapsulation "$node" "$2"
	done
}
