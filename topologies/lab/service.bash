# A service is a background process of the lab, known by its folder: see helpers/enter.c.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# service_start FOLDER NETNS-PATH|- COMMAND...
service_start() {
	[[ -d $1 ]] || mkdir -p "$1"
	(cd "$1" && exec "$libexec/lab-enter" --service "$holder" "${@:2}")
}

service_is_running() {
	[[ ! -s $1/status ]] && is_locked "$1/alive"
}

# service_signal FOLDER SIGNAL
service_signal() {
	service_is_running "$1" && kill -s "$2" "$(<"$1/pid")" 2>/dev/null
}

service_has_ended() {
	! service_is_running "$1"
}

# Waits for the service's end, and kills it if that does not come in time.
service_reap() {
	if ! wait_until service_has_ended "$1"; then
		service_signal "$1" KILL || true
		wait_until service_has_ended "$1"
	fi
}

service_stop() {
	service_signal "$1" TERM || true
	service_reap "$1"
}

service_has_settled() {
	[[ -e $1/ready || -s $1/status ]]
}

# service_start_helper FOLDER HELPER ARGUMENT...: returns when the helper is at work.
service_start_helper() {
	service_start "$1" - "$libexec/$2" "${@:3}"
	if ! wait_until service_has_settled "$1" || [[ ! -e $1/ready ]]; then
		cat "$1/log" >&2
		fail "$2 did not start"
	fi
}
