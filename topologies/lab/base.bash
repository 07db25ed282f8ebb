# Errors, arguments and waiting.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# An operation failed.
fail() {
	printf 'pmip-lab: %s\n' "$*" >&2
	exit 1
}

# The command line or a topology is wrong. In a topology the message names file and line.
refuse() {
	printf 'pmip-lab: %s%s\n' "${script_line:+$script_file:$script_line: }" "$*" >&2
	exit 2
}

# need_arguments COUNT LEAST MOST SYNOPSIS
need_arguments() {
	(($1 >= $2 && $1 <= $3)) || refuse "usage: $4"
}

# need_values COUNT OPTION REST...
need_values() {
	(($# - 2 >= $1)) || refuse "$2 lacks a value"
}

# need_number WHAT VALUE LEAST MOST
need_number() {
	if [[ ! $2 =~ ^(0|[1-9][0-9]{0,9})$ ]] || (($2 < $3 || $2 > $4)); then
		refuse "$1 must be a number from $3 to $4, not '$2'"
	fi
}

# quantity VARIABLE TEXT UNIT=FACTOR...: "1.5ms" with ms=1000 gives 1500. Fails on other text.
quantity() {
	local unit fraction
	[[ $2 =~ ^([0-9]{1,6})(\.([0-9]{1,3}))?([a-zA-Z%]*)$ ]] || return 1
	fraction=${BASH_REMATCH[3]}000
	for unit in "${@:3}"; do
		if [[ ${unit%=*} == "${BASH_REMATCH[4],,}" ]]; then
			printf -v "$1" %d $((10#${BASH_REMATCH[1]}${fraction:0:3} * ${unit#*=} / 1000))
			return
		fi
	done
	return 1
}

# microseconds VARIABLE TEXT
microseconds() {
	quantity "$1" "$2" us=1 ms=1000 s=1000000 min=60000000 =1000000 ||
		refuse "'$2' is not a duration such as 100ms or 1.5s"
}

# pause SECONDS: like sleep, but with one process for any number of pauses.
pause() {
	[[ ${pause_pipe-} ]] || exec {pause_pipe}<> <(:)
	read -r -t "$1" -u "$pause_pipe" || true
}

# wait_until COMMAND...: fails if it has not succeeded within $PMIP_LAB_TIMEOUT seconds.
wait_until() {
	local deadline=$((SECONDS + patience)) milliseconds=5 seconds
	until "$@"; do
		((SECONDS <= deadline)) || return 1
		printf -v seconds 0.%03d "$milliseconds"
		pause "$seconds"
		((milliseconds > 150)) || ((milliseconds *= 2)) # a look may cost several processes
	done
}

# with_user_locale COMMAND...: for what runs on the user's behalf, such as `exec` and tshark.
# Bash's warning about a locale that is not installed is dropped.
with_user_locale() {
	local status
	{ LC_ALL=$user_locale; } 2>/dev/null
	[[ $user_locale ]] || export -n LC_ALL
	"$@"
	status=$?
	export LC_ALL=C
	return "$status"
}

# among WORD LIST...
among() {
	local word
	for word in "${@:2}"; do
		[[ $word != "$1" ]] || return 0
	done
	return 1
}
