# shellcheck shell=bash
# Completion of rootwardctl's commands and options.

_rootwardctl() {
    local word=${COMP_WORDS[COMP_CWORD]} verb='' arguments=0 i choices
    if [[ ${COMP_WORDS[COMP_CWORD - 1]} == --socket ]]; then
        compopt -o default 2>/dev/null
        COMPREPLY=()
        return
    fi
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --socket | --count | --seconds) ((++i)) ;;
        -*) ;;
        *) if [[ $verb ]]; then ((++arguments)); else verb=${COMP_WORDS[i]}; fi ;;
        esac
    done
    case $verb:$arguments:$word in
    :*:-*) choices='--socket --json --help --version' ;;
    :*) choices='status stats top explain lookup flush reload anchors nta-add nta-remove drain help' ;;
    flush:*:-*) choices='--subtree --json --help' ;;
    nta-add:*:-*) choices='--force --json --help' ;;
    top:*:-*) choices='--count --json --help' ;;
    *:*:-*) choices='--json --help' ;;
    explain:1:*) choices='A AAAA CAA CNAME DNAME DNSKEY DS HTTPS MX NS PTR SOA SRV SVCB TLSA TXT' word=${word^^} ;;
    nta-add:1:*) choices='10m 1h 1d 7d' ;;
    drain:0:*) choices='on off' ;;
    *) choices='' ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -F _rootwardctl rootwardctl
