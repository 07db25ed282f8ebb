# This system's package manager, and its names for the packages in dependencies.txt.
# The installer and the tests read this file too, and it uses nothing but bash.

# Prints apt, dnf or pacman, or nothing on another kind of system. The distribution decides and not
# the commands on PATH, since each of them also packages the others' managers.
packages_manager() {
	local key value word
	[[ -r ${PMIP_OS_RELEASE:-/etc/os-release} ]] || return 0
	while IFS='=' read -r key value || [[ $key ]]; do
		[[ $key == ID || $key == ID_LIKE ]] || continue
		for word in ${value//[\"\']/}; do
			case $word in
			debian | ubuntu) echo apt && return ;;
			fedora | rhel) echo dnf && return ;;
			arch) echo pacman && return ;;
			esac
		done
	done <"${PMIP_OS_RELEASE:-/etc/os-release}"
}

# packages_rows LIST MANAGER: prints "GROUPS PACKAGE PROVIDES DEBIAN-PACKAGE" for each row.
packages_rows() {
	local groups apt dnf pacman provides
	while read -r groups apt dnf pacman provides _; do
		[[ $groups && $groups != \#* ]] || continue
		case $2 in
		apt) echo "$groups $apt $provides $apt" ;;
		dnf) echo "$groups $dnf $provides $apt" ;;
		pacman) echo "$groups $pacman $provides $apt" ;;
		*) echo "$groups - $provides $apt" ;;
		esac
	done <"$1"
}

# packages_cure LIST TOOL: prints how to get a tool of the column "provides".
packages_cure() {
	local manager package provides debian
	manager=$(packages_manager)
	while read -r _ package provides debian; do
		[[ ,$provides, == *,"$2",* ]] || continue
		case $manager/$package in
		*/-) echo "install what Debian calls ${debian%%|*}" ;;
		apt/*) echo "sudo apt-get install ${package%%|*}" ;;
		dnf/*) echo "sudo dnf install ${package%%|*}" ;;
		pacman/*) echo "sudo pacman -S ${package%%|*}" ;;
		esac
		return 0
	done < <(packages_rows "$1" "$manager")
	return 1
}
