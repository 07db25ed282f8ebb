# The words of a topology script. They only describe: build.bash makes the network afterwards,
# so a faulty script is refused before anything exists.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

readonly MOST_NODES=2000 MOST_ENDS=20000 MOST_ENDS_OF_LINK=1000

# The model, which later commands read back. An end is "NODE:INTERFACE:PORT", where PORT is the
# far end of the interface's veth, on the backplane. A radio's first end is the mobile node's.
declare -ga nodes=() links=()
declare -gA node_role=() node_command=() node_ready=() node_radios=() link_ends=()
declare -gA node_identifier=() node_family=() radio_address=()
readonly MODEL=(topology_name nodes links node_role node_command node_ready node_radios link_ends
	node_identifier node_family radio_address)

# What only `up` needs.
declare -gA node_address=() node_realm=() node_number=() node_sysctls=() node_batch=()
declare -gA node_routes=() interface_exists=()
declare -ga deferred_settings=() setup_commands=()
backplane_batch='' end_count=0 mobile_count=0

topology_need_name() {
	[[ $1 =~ ^[a-z][a-z0-9-]{0,14}$ && $1 != @(lo|all|default) ]] ||
		refuse "'$1' is not a name of up to 15 lower-case letters, digits and hyphens"
}

# A realm is written between double quotes in configurations, where these would not stay as typed.
topology_need_realm() {
	[[ $1 != *@([\"\\[:cntrl:]]|\$\{)* ]] ||
		refuse "the realm '$1' holds a quotation mark, a backslash, a control character or '\${'"
}

# topology_need_role NODE ROLE
topology_need_role() {
	need_node "$1"
	[[ ${node_role[$1]} == "$2" ]] || refuse "$1 is not a $2"
}

# topology_add_node NAME ROLE
topology_add_node() {
	topology_need_name "$1"
	[[ ! ${node_role[$1]-} ]] || refuse "there is already a node '$1'"
	((${#nodes[@]} < MOST_NODES)) || refuse "a lab has at most $MOST_NODES nodes"
	nodes+=("$1")
	node_role[$1]=$2
	node_batch[$1]=$'link set lo up\n'
	if [[ $2 == mobile ]]; then
		# Duplicate Address Detection stays on. Only the random wait before it goes.
		node_sysctls[$1]=' net.ipv6.conf.default.router_solicitation_delay=0'
	else
		node_sysctls[$1]=' net.ipv6.conf.all.accept_dad=0 net.ipv6.conf.default.accept_dad=0'
		node_sysctls[$1]+=' net.ipv6.conf.default.accept_ra=0'
	fi
}

# A link is a bridge with no address, which snoops on nothing and so says nothing itself.
topology_add_link() {
	topology_need_name "$1"
	[[ ! ${link_ends[$1]+set} ]] || refuse "there is already a link '$1'"
	links+=("$1")
	link_ends[$1]=
	backplane_batch+="link add name $1 up type bridge mcast_snooping 0"$'\n'
}

# topology_add_end LINK NODE INTERFACE up|down [MAC]
topology_add_end() {
	[[ ! ${interface_exists[$2:$3]-} ]] || refuse "$2 already has an interface '$3'"
	((++end_count <= MOST_ENDS)) || refuse "a lab has at most $MOST_ENDS interfaces"
	interface_exists[$2:$3]=yes
	local port=port_$end_count mac=${5-}
	[[ $mac ]] || printf -v mac '02:00:00:00:%02x:%02x' $((end_count >> 8)) $((end_count & 255))
	link_ends[$1]+="${link_ends[$1]:+ }$2:$3:$port"
	# The kernel reports a change of carrier at once only if the two ends differ in index.
	# With one segment per packet, a capture shows the frames that a real wire would carry.
	# Only the limit on size holds for what comes out of a TUN device.
	backplane_batch+="link add name $port index $((100000 + end_count)) mtu 9000 master $1 type veth"
	backplane_batch+=" peer name $3 index $((200000 + end_count)) address $mac mtu 1500"
	[[ ${offload-} ]] || backplane_batch+=' gso_max_segs 1 gso_max_size 512'
	backplane_batch+=" netns netns/$2"$'\n'
	[[ $4 == down ]] || backplane_batch+="link set dev $port up"$'\n'
	node_batch[$2]+="link set dev $3 up"$'\n'
}

# topology_add_daemon NODE ROLE ADDRESS
topology_add_daemon() {
	topology_add_node "$1" "$2"
	node_address[$1]=$3
	node_command[$1]="pmip-$2 -c $2.conf${verbose:+ -v}"
	settings_put "$1" - address "\"$3\""
	settings_put "$1" - security '"none"'
	[[ ! $ipsec ]] || settings_put "$1" - security '"esp"'
	[[ ! ${authentication-} ]] || settings_put "$1" - security '"authentication"'
	settings_put "$1" - control '"control.sock"'
	settings_put "$1" - state-dir '"state"'
}

word_host() {
	need_arguments $# 1 "$MOST_NODES" 'host NAME...'
	local name
	for name; do
		topology_add_node "$name" host
	done
}

word_router() {
	need_arguments $# 1 "$MOST_NODES" 'router NAME...'
	local name
	for name; do
		topology_add_node "$name" router
		node_sysctls[$name]+=' net.ipv6.conf.all.forwarding=1 net.ipv4.ip_forward=1'
	done
}

word_lma() {
	need_arguments $# 3 4 'lma NAME ADDRESS POOL [REALM]'
	topology_add_daemon "$1" lma "$2"
	topology_need_realm "${4-}"
	node_realm[$1]=${4-example.org}
	settings_put "$1" 'pool "home"' prefix "\"$3\""
	settings_put "$1" "node \"*@${node_realm[$1]}\"" pool '"home"'
}

word_mag() {
	need_arguments $# 2 2 'mag NAME ADDRESS'
	topology_add_daemon "$1" mag "$2"
}

word_mobile() {
	need_arguments $# 1 2 'mobile NAME [REALM]'
	topology_add_node "$1" mobile
	topology_need_realm "${2-}"
	node_realm[$1]=${2-example.org}
	node_identifier[$1]=$1@${node_realm[$1]}
	node_number[$1]=$((++mobile_count))
}

# topology_add_addresses LINK NODE=ADDRESS/LENGTH,...
topology_add_addresses() {
	local addresses address
	IFS=, read -ra addresses <<<"${2#*=}"
	for address in "${addresses[@]}"; do
		[[ $address =~ ^[0-9A-Fa-f:.]+/[0-9]+$ ]] || refuse "'$address' is not ADDRESS/LENGTH"
		[[ $address != *:* ]] || address+=' nodad'
		node_batch[${2%%=*}]+="address add $address dev $1"$'\n'
	done
}

word_link() {
	need_arguments $# 2 $((MOST_ENDS_OF_LINK + 1)) 'link NAME NODE[=ADDRESS/LENGTH,...]...'
	topology_add_link "$1"
	local end
	for end in "${@:2}"; do
		need_node "${end%%=*}"
		topology_add_end "$1" "${end%%=*}" "$1" up
		[[ $end != *=* ]] || topology_add_addresses "$1" "$end"
	done
}

word_addresses() {
	need_arguments $# 2 $((MOST_ENDS_OF_LINK + 1)) 'addresses LINK NODE=ADDRESS/LENGTH,...'
	local end
	for end in "${@:2}"; do
		[[ ${interface_exists[${end%%=*}:$1]-} ]] || refuse "'${end%%=*}' is not on a link '$1'"
		topology_add_addresses "$1" "$end"
	done
}

# topology_add_access MAG LINK MOBILE TECHNOLOGY MAC
topology_add_access() {
	local identifier="\"${node_identifier[$3]}\""
	local known=${settings_value[$1/node $identifier/link-layer]-}
	known=${known//[\{\}]/}
	settings_put "$1" "node $identifier" link-layer "{${known:+$known, }\"$5\"}"
	settings_put "$1" "access \"$2\"" technology "\"$4\""
	settings_put "$1" "access \"$2\"" node "$identifier"
}

word_radio() {
	need_arguments $# 4 $((MOST_ENDS_OF_LINK + 2)) 'radio MOBILE INTERFACE TECHNOLOGY MAG...'
	topology_need_role "$1" mobile
	topology_need_name "$2"
	local name=$1-$2 number=${node_number[$1]} earlier mac gateway
	read -ra earlier <<<"${node_radios[$1]-}"
	((${#earlier[@]} < 16)) || refuse "a mobile node has at most 16 radios"
	printf -v mac '02:00:00:%02x:%02x:%02x' $((0xaa + ${#earlier[@]})) $((number >> 8)) $((number & 255))
	topology_add_link "$name"
	topology_add_end "$name" "$1" "$2" down "$mac"
	node_radios[$1]+=" $name"
	radio_address[$name]=$mac
	for gateway in "${@:4}"; do
		need_node "$gateway"
		topology_add_end "$name" "$gateway" "$name" down
		[[ ${node_role[$gateway]} != mag ]] || topology_add_access "$gateway" "$name" "$1" "$3" "$mac"
	done
}

word_neighbours() {
	need_arguments $# 2 "$MOST_NODES" 'neighbours MAG MAG...'
	local one other
	for one; do
		topology_need_role "$one" mag
	done
	for one; do
		for other; do
			[[ $one == "$other" ]] ||
				settings_put "$one" "neighbour \"$other\"" address "\"${node_address[$other]}\""
		done
	done
}

word_route() {
	need_arguments $# 2 99 'route NODE IP-ROUTE-ARGUMENT...'
	need_node "$1"
	node_routes[$1]+="route add ${*:2}"$'\n'
}

word_kernel() {
	need_arguments $# 2 99 'kernel NODE SYSCTL=VALUE...'
	need_node "$1"
	local assignment
	for assignment in "${@:2}"; do
		[[ $assignment =~ ^net\.[a-z0-9_.-]+=[^[:space:]]+$ ]] ||
			refuse "'$assignment' is not like net.ipv6.conf.default.accept_dad=0"
		node_sysctls[$1]+=" $assignment"
	done
}

word_setting() {
	need_arguments $# 2 2 'setting NODES SETTING'
	settings_apply "$1" "$2"
	deferred_settings+=("$1" "$2") # again at the end, to win over what the lab derives
}

word_setup() {
	need_arguments $# 2 999 'setup NODE COMMAND...'
	need_node "$1"
	setup_commands+=("${*@Q}")
}

word_nat() {
	need_arguments $# 2 3 'nat ROUTER LINK [random]'
	topology_need_role "$1" router
	[[ ${interface_exists[$1:$2]+set} ]] || refuse "$1 is not on a link '$2'"
	[[ ${3-random} == random ]] || refuse "expected 'random', not '$3'"
	word_setup "$1" nft "add table ip nat;
		add chain ip nat outside { type nat hook postrouting priority srcnat; };
		add rule ip nat outside oifname \"$2\" masquerade ${3-}"
}

word_program() {
	need_arguments $# 2 999 'program NODE COMMAND...'
	need_node "$1"
	local words=("${@:2}")
	node_command[$1]=${words[*]@Q}
	node_ready[$1]=${node_ready[$1]-true}
}

word_ready() {
	need_arguments $# 2 999 'ready NODE COMMAND...'
	need_node "$1"
	local words=("${@:2}")
	node_ready[$1]=${words[*]@Q}
}

# Every LMA knows every MAG, and the other way round.
topology_introduce_peers() {
	local anchor gateway
	for anchor in "${nodes[@]}"; do
		[[ ${node_role[$anchor]} == lma ]] || continue
		for gateway in "${nodes[@]}"; do
			[[ ${node_role[$gateway]} == mag ]] || continue
			settings_put "$anchor" "mag \"$gateway\"" address "\"${node_address[$gateway]}\""
			settings_put "$gateway" "lma \"$anchor\"" address "\"${node_address[$anchor]}\""
			settings_put "$gateway" "lma \"$anchor\"" realms "{\"${node_realm[$anchor]}\"}"
		done
	done
}
