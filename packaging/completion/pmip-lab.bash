# bash completion for pmip-lab
# shellcheck disable=SC2034 # the shared functions read these variables

# shellcheck source=pmipctl.bash
source "${BASH_SOURCE[0]%/*}/pmipctl.bash"

# _pmip_lab_names NODE|LINK [PATTERN]: from that table of `status`, the rows that match.
_pmip_lab_names() {
    _pmiplab_offer < <("${lab[@]}" status 2>/dev/null |
        awk -v table="$1" -v pattern="${2-}" '/^$/ { inside = 0 } inside && $2 ~ pattern { print $1 } $1 == table { inside = 1 }')
}

# _pmip_lab_parameters PROGRAM TOPOLOGY
_pmip_lab_parameters() {
    local program file=$2
    program=$(readlink -f "$(type -P "$1")")
    [[ $file == */* ]] || file=${program%/*}/../share/pmiplab/topologies/$2.lab
    _pmiplab_offer < <(sed -nE 's/^parameter ([[:lower:]0-9_]+) .*/\1=/p' "$file" 2>/dev/null)
    [[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null
}

_pmip_lab_argument() {
    case $command/${#arguments[@]} in
    up/0 | graph/0)
        [[ ! $cur ]] || _filedir lab
        _pmiplab_offer < <("$1" topologies 2>/dev/null | cut -d' ' -f1)
        ;;
    up/* | graph/*) _pmip_lab_parameters "$1" "${arguments[0]}" ;;
    experiment/0)
        _filedir study
        _pmiplab_offer < <(basename -s .study "$(dirname "$(readlink -f "$(type -P "$1")")")"/../share/pmiplab/studies/*.study)
        ;;
    play/0) _filedir '@(play|positions)' ;;
    positions/0) _filedir positions ;;
    play/* | positions/*) _pmip_lab_parameters "$1" "$(realpath -- "${arguments[0]}" 2>/dev/null)" ;;
    attach/0 | detach/0 | handover/0 | dhcp/0) _pmip_lab_names NODE '^(mobile|lif)$' ;;
    attach/1 | detach/1 | handover/1) _pmip_lab_names NODE '^mag$' ;;
    dhcp/1) _pmiplab_offer <<<'renew release log' ;;
    signal/1) _signals ;;
    capture/0) _pmiplab_offer < <(awk '{ print $2 }' <<<"$entry") ;;
    capture/1) [[ ${arguments[0]} != @(save|stop) ]] || { _filedir && return; } ;&
    capture/* | impair/0 | plug/1 | unplug/1) _pmip_lab_names LINK ;;
    dissect/0) _filedir '@(pcap|pcapng|cap)?(.gz)' ;;
    logs/* | */0) [[ $entry != *NODE* ]] || _pmip_lab_names NODE ;;
    esac
}

_pmip_lab() {
    local cur prev words cword typed=$2 lab=("$1") at=1 help entry command arguments client
    _init_completion -n @:= || return
    while ((at < cword)) && [[ ${words[at]} == -* ]]; do
        [[ ${words[at]} != --name ]] || ((++at))
        ((++at))
    done
    help=$("$1" --help 2>/dev/null)
    if ((at > cword)); then
        _pmiplab_offer < <("$1" list 2>/dev/null | cut -d' ' -f1)
        return
    elif ((at == cword)); then
        _pmiplab_offer < <(sed -nE '/^  [[:lower:]]/ { s/^  //; s/  .*//; s/ \| /\n/g; p }' <<<"$help" | cut -d' ' -f1)
        [[ $cur != -* ]] || _pmiplab_offer <<<'--name --help --version'
        return
    fi

    lab+=("${words[@]:1:at-1}")
    command=${words[at]//[^[:lower:]-]/}
    entry=$(_pmiplab_entry "$command" "$help")
    _pmiplab_arguments "$entry" "${words[@]:at+1:cword-at-1}"
    if [[ $command == ctl ]] && ((cword > at + 1)); then
        client=("${lab[@]}" ctl "${words[at + 1]}")
        _pmipctl_words "$(dirname "$(readlink -f "$(type -P "$1")")")/pmipctl" "${words[@]:at+2:cword-at-2}"
    elif [[ $command == exec ]] && ((cword > at + 1)); then
        _command_offset $((at + 2))
    elif [[ $prev == --from ]]; then
        _pmip_lab_names NODE
    elif _pmiplab_offer_value "$entry"; then
        return
    elif [[ $cur == -* ]]; then
        _pmiplab_offer_options "$entry"
    else
        _pmip_lab_argument "$1"
    fi
}

complete -F _pmip_lab pmip-lab
