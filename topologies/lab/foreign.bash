# `up --program` and `up --ready`: another implementation in the place of a node's daemon.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# foreign_split OPTION COMMAND: fills `words`. Quotes group words, and nothing is expanded.
foreign_split() {
	local path
	mapfile -d '' words < <(xargs --no-run-if-empty printf '%s\0' <<<"$2" 2>/dev/null)
	wait $! || refuse "$1: a quote is not closed in: $2"
	[[ ${words[0]-} ]] || refuse "$1 needs a command"
	path=$(type -P -- "${words[0]}") || true
	[[ -f $path && -x $path ]] || refuse "$1: there is no executable '${words[0]}'"
	# It will run in the node's folder.
	[[ $path == /* ]] || path=$PWD/$path
	words[0]=$path
}

# foreign_apply [OPTION NODE COMMAND]...
foreign_apply() {
	local words
	while (($#)); do
		foreign_split "$1" "$3"
		"word_${1#--}" "$2" "${words[@]}"
		shift 3
	done
}
