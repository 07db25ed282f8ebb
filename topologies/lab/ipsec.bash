# Keys for `up --ipsec` and `up --authentication`: between any two daemons that signal, an
# association each way or one shared key.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

readonly KEYS_HEADING='# Keys of a lab, made by pmip-lab.'
# A packet that shows on two links, or a restart, would upset the analysis of sequence numbers.
readonly ESP_PREFERENCES=(esp.enable_{encryption_decode,authentication_check}:TRUE esp.do_esp_sequence_analysis:FALSE)

# ipsec_choose VALUE: sets `ipsec` to the encryption, or to nothing.
ipsec_choose() {
	case $1 in
	'' | 0 | off) ipsec= ;;
	1 | aes-cbc) ipsec=aes-cbc ;;
	null) ipsec=null ;;
	*) refuse "--ipsec and PMIP_LAB_IPSEC take aes-cbc (or 1), null, or off (or 0), not '$1'" ;;
	esac
}

# authentication_choose VALUE: sets `authentication` to 1 or to nothing. Comes after ipsec_choose.
authentication_choose() {
	case $1 in
	'' | 0 | off) authentication= ;;
	1) authentication=1 ;;
	*) refuse "--authentication and PMIP_LAB_AUTHENTICATION take 1 or off (or 0), not '$1'" ;;
	esac
	[[ ! $ipsec || ! $authentication ]] || refuse 'a lab has either IPsec or the authentication option, not both'
}

# ipsec_add_addresses OWNER NODE SECTION KEY...: what NODE's configuration says there is OWNER's.
ipsec_add_addresses() {
	local key address list
	for key in "${@:4}"; do
		list=${settings_value[$2/$3/$key]-}
		for address in ${list//[^0-9A-Fa-f:.\/]/ }; do
			[[ ${addresses[$1]-} == *"\"$address\""* ]] || addresses[$1]+="${addresses[$1]:+, }\"$address\""
		done
	done
}

# ipsec_find_peers NODE: adds to `ways` and `addresses`. A peer need not be a node of the lab.
ipsec_find_peers() {
	local section peer
	ipsec_add_addresses "$1" "$1" - address ipv4-address
	while read -r section; do
		[[ $section =~ ^(lma|mag|neighbour)\ \"([^\ ]+)\"$ ]] || continue
		peer=${BASH_REMATCH[2]}
		[[ ${node_role[$peer]-} == @(lma|mag) ]] || ipsec_add_addresses "$peer" "$1" "$section" address ipv4-address
		ipsec_add_addresses "$peer" "$1" "$section" wan-addresses
		[[ ${known[$1 $peer]-} ]] || ways+=("$1 $peer" "$peer $1")
		known[$1 $peer]=yes known[$peer $1]=yes
	done <<<"${settings_sections[$1]}"
}

# ipsec_describe FROM TO SPI RANDOM-DIGITS: sets `text`.
ipsec_describe() {
	local secret=
	[[ $ipsec == null ]] || secret="    encryption-key = \"${4:64:32}\""$'\n'
	printf -v text 'association "%s to %s" {
    spi            = "0x%08x"
    from           = {%s}
    to             = {%s}
    encryption     = "%s"
%s    integrity-key  = "%s"\n}\n' "$1" "$2" "$3" "${addresses[$1]-}" "${addresses[$2]-}" "$ipsec" "$secret" "${4:0:64}"
}

# authentication_describe ONE OTHER SPI RANDOM-DIGITS: sets `text`.
authentication_describe() {
	printf -v text 'authentication "%s and %s" {
    spi        = "0x%08x"
    between    = {%s}
    and        = {%s}
    shared-key = "%s"\n}\n' "$1" "$2" "$3" "${addresses[$1]-}" "${addresses[$2]-}" "${4:0:32}"
}

# Writes all keys to the lab's folder, and each daemon's own to its folder.
ipsec_write_keys() {
	local node from to text index spi ways=() random=() all='' mask
	local -A addresses=() known=() own=()
	for node in "${nodes[@]}"; do
		[[ ${node_role[$node]} != @(lma|mag) ]] || { ipsec_find_peers "$node" && own[$node]=; }
	done
	mapfile -t random < <(od -An -v -tx8 -w48 -N $((48 * (${#ways[@]} + 1))) /dev/urandom)
	random=("${random[@]// /}")
	((${#random[@]} > ${#ways[@]})) || fail 'cannot read /dev/urandom'
	# Wireshark picks an association by its SPI, and one table may serve the captures of many labs.
	spi=$((0x1${random[-1]:0:7}))
	for index in "${!ways[@]}"; do
		from=${ways[index]% *} to=${ways[index]#* }
		if [[ $ipsec ]]; then
			ipsec_describe "$from" "$to" $((spi + index)) "${random[index]}"
		else
			((index % 2 == 0)) || continue # the way back has the same key
			authentication_describe "$from" "$to" $((spi + index)) "${random[index]}"
		fi
		all+=$text
		for node in "$from" "$to"; do
			[[ ! ${own[$node]+set} ]] || own[$node]+=$text
		done
	done
	mask=$(umask)
	umask 077
	[[ ! $all ]] || printf '%s\n%s' "$KEYS_HEADING" "$all" >"$lab/keys"
	for node in "${!own[@]}"; do
		printf '%s\n%s' "$KEYS_HEADING" "${own[$node]}" >"$lab/nodes/$node/keys"
	done
	umask "$mask"
}

# Comes after all settings, so that `--set NODE 'security = "none"'` leaves one daemon unprotected.
ipsec_name_key_files() {
	local node
	for node in "${nodes[@]}"; do
		[[ ${settings_value[$node/-/security]-} != ?(\")@(esp|authentication)?(\") || ${settings_value[$node/-/key-file]-} ]] ||
			settings_put "$node" - key-file '"keys"'
	done
}

# A configuration folder with which Wireshark decrypts.
ipsec_write_table() {
	[[ $ipsec && -e $lab/keys ]] || return 0
	mkdir -m 700 "$lab/wireshark"
	"$bin/pmip-conform" sa-table "$lab/keys" >"$lab/wireshark/esp_sa" || fail "cannot write Wireshark's SA table"
	printf '%s\n' "${ESP_PREFERENCES[@]}" >"$lab/wireshark/preferences"
}

# ipsec_save_keys CAPTURE: puts the keys beside it, in place of those of the capture that it replaces.
ipsec_save_keys() {
	local heading
	[[ -f $1 && $1 != /@(dev/fd/*|dev/stdout|proc/*) ]] || return 0
	if [[ -e $1.keys ]]; then
		read -r heading <"$1.keys" || true
		if [[ $heading != "$KEYS_HEADING" ]]; then
			[[ ! -e $lab/keys ]] || fail "the capture is saved without its keys: $1.keys is in the way"
			return 0
		fi
		[[ -e $lab/keys ]] || rm -f -- "$1.keys"
	fi
	[[ ! -e $lab/keys ]] || install -m 600 -T -- "$lab/keys" "$1.keys" || fail "cannot save the keys as $1.keys"
}
