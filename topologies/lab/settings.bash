# The daemons' configurations, kept by section and key so that a later setting replaces an earlier.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

declare -gA settings_sections=() settings_keys=() settings_value=()

# settings_put NODE SECTION KEY VALUE: SECTION is like 'pool "home"', or "-" for the top level.
settings_put() {
	[[ ${settings_keys[$1/$2]+set} ]] || settings_sections[$1]+=$2$'\n'
	[[ ${settings_value[$1/$2/$3]+set} ]] || settings_keys[$1/$2]+=" $3"
	settings_value[$1/$2/$3]=$4
}

# settings_remove NODE SECTION
settings_remove() {
	local key
	for key in ${settings_keys[$1/$2]-}; do
		settings_value[$1/$2/$key]=
	done
	settings_sections[$1]=${settings_sections[$1]/"$2"$'\n'/}
	unset 'settings_keys[$1/$2]'
}

# settings_apply PATTERN SETTING: 'key = value' or 'kind "title" { key = value }'.
settings_apply() {
	local section=- text=$2 key value node matched=
	local in_section='^ *([a-z-]+) +("[^"]+") *\{(.*)\} *$'
	local assignment='^ *([a-z0-9-]+) *= *((("[^"]*"|[^"=])*("[^"]*"|[^"= ]))?) *$'
	if [[ $text =~ $in_section ]]; then
		section="${BASH_REMATCH[1]} ${BASH_REMATCH[2]}"
		text=${BASH_REMATCH[3]}
	fi
	[[ $text =~ $assignment ]] ||
		refuse "'$2' is not one setting, as in 'key = value' or 'kind \"title\" { key = value }'"
	key=${BASH_REMATCH[1]} value=${BASH_REMATCH[2]}
	for node in "${nodes[@]}"; do
		# shellcheck disable=SC2053 # $1 is a pattern
		if [[ $node == $1 && ${settings_sections[$node]-} ]]; then
			settings_put "$node" "$section" "$key" "$value"
			matched=yes
		fi
	done
	[[ $matched ]] || refuse "'$1' matches no LMA or MAG, and no node with pmip-lif"
}

# Prints a node's configuration. A setting with an empty value is left out.
settings_print() {
	local section key value line
	while read -r section; do
		line=
		for key in ${settings_keys[$1/$section]}; do
			value=${settings_value[$1/$section/$key]}
			if [[ $value && $section == - ]]; then
				printf '%s = %s\n' "$key" "$value"
			elif [[ $value ]]; then
				line+=" $key = $value "
			fi
		done
		[[ $section == - ]] || printf '%s {%s}\n' "$section" "$line"
	done <<<"${settings_sections[$1]%$'\n'}"
}
