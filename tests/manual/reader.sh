# The shell of a reader of the manual, who waits for a server to start and for a result to come.
set -euo pipefail
declare -A running

stop() {
    [[ -z ${running[$1]:-} ]] || { kill "${running[$1]}" && wait "${running[$1]}"; }
    unset "running[$1]"
}

# A command that does not end gets a terminal of its own, in place of the last one of its kind.
start() {
    local kind=$1 port=$2
    stop "$kind"
    command ecgbridge "${@:3}" </dev/null &
    running[$kind]=$!
    until (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do kill -0 "${running[$kind]}"; sleep 0.2; done
}

ecgbridge() {
    case "$1 ${2:-}" in
        serve*) # its ports open before its start has ended
            start serve "$ECGBRIDGE_WEB__PORT" "$@"
            curl --silent --output /dev/null "http://127.0.0.1:$ECGBRIDGE_WEB__PORT/readyz"
            ;;
        "sim pacs") start pacs "$PACS_PORT" "$@" --port "$PACS_PORT" ;;
        "sim ehr") start ehr "$EHR_PORT" "$@" --port "$EHR_PORT" ;;
        users*) command ecgbridge "$@" <<<"typed $RANDOM words, long enough" ;;
        erase*) command ecgbridge "$@" <<<y ;;
        *) command ecgbridge "$@" ;;
    esac
}

curl() { command curl --noproxy '*' --fail --retry 30 --retry-all-errors --retry-delay 1 "$@"; }

trap 'for kind in "${!running[@]}"; do stop "$kind"; done' EXIT
set -v
