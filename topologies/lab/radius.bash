# The words of a topology that give it a RADIUS server, and nodes that only the server knows.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

declare -ga radius_servers=() radius_clients=()
radius_users=''

word_radius() {
	need_arguments $# 3 "$MOST_NODES" 'radius NAME ADDRESS DAEMON...'
	local node
	topology_add_node "$1" host
	word_program "$1" "$libexec/lab-radius"
	word_ready "$1" "$libexec/lab-radius" --ready
	radius_servers+=("$1")
	for node in "${@:3}"; do
		need_node "$node"
		[[ ${node_role[$node]} == @(lma|mag) ]] || refuse "$node is no LMA or MAG"
		settings_put "$node" "radius \"$1\"" address "\"$2\""
		settings_put "$node" "radius \"$1\"" secret-file '"radius.secret"'
		among "$node" "${radius_clients[@]}" || radius_clients+=("$node")
	done
}

word_subscriber() {
	need_arguments $# 1 99 'subscriber MOBILE [ATTRIBUTE=VALUE...]'
	topology_need_role "$1" mobile
	((${#radius_servers[@]})) || refuse "there is no RADIUS server yet"
	[[ ${node_radios[$1]-} ]] || refuse "$1 has no radio yet"
	local node attribute separator='' realm="node \"*@${node_realm[$1]}\""
	radius_users+="\"${node_identifier[$1]}\" Auth-Type := Accept"
	for attribute in "${@:2}"; do
		[[ $attribute =~ ^([A-Za-z0-9-]+)=([^\"\\[:cntrl:]%]+)$ ]] || refuse "'$attribute' is not ATTRIBUTE=VALUE"
		radius_users+="$separator"$'\n\t'"${BASH_REMATCH[1]} += \"${BASH_REMATCH[2]}\""
		separator=,
	done
	radius_users+=$'\n\n'
	# A MAG may never learn the link-layer address of a node without IPv6, so a predictive handover
	# names a subscriber that has one radio by its identifier.
	local radio=${node_radios[$1]# }
	# shellcheck disable=SC2004 # the array is associative
	[[ $radio == *' '* ]] || radio_address[$radio]=${node_identifier[$1]}
	for node in "${radius_clients[@]}"; do
		[[ ${node_role[$node]} == mag || ${node_realm[$node]} == "${node_realm[$1]}" ]] || continue
		settings_remove "$node" "node \"${node_identifier[$1]}\""
		settings_put "$node" "$realm" radius true
		settings_put "$node" "$realm" accounting true
	done
}

# Each lab has a secret of its own.
radius_write_files() {
	((${#radius_servers[@]})) || return 0
	local node secret
	"$libexec/lab-radius" --find ||
		refuse "FreeRADIUS is missing: in the source tree 'make freeradius' unpacks it, and starts no service"
	secret=$(od -An -N16 -tx1 /dev/urandom)
	for node in "${radius_servers[@]}" "${radius_clients[@]}"; do
		(umask 077 && echo "${secret// /}" >"$lab/nodes/$node/radius.secret")
	done
	for node in "${radius_servers[@]}"; do
		printf %s "$radius_users" >"$lab/nodes/$node/users"
	done
}
