#!/usr/bin/env bash
# A throwaway PostgreSQL for the tests, from Debian's package.
#
#   postgres.sh start DIR PORT    makes a cluster in DIR if there is none, starts it, and prints its URL
#   postgres.sh stop DIR [MODE]   stops it; the mode `immediate` is a crash
set -euo pipefail
action=$1 folder=$2
bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
[ -x "$bin/initdb" ] || { echo "PostgreSQL is not installed: apt-get install postgresql" >&2; exit 1; }

# PostgreSQL refuses to run as root.
run() { if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }

case $action in
start)
    if [ ! -d "$folder/data" ]; then
        mkdir -p "$folder"
        [ "$(id -u)" != 0 ] || chown postgres "$folder"
        run "$bin/initdb" --no-sync --auth=trust --username=nephos --encoding=UTF8 --locale=C.UTF-8 "$folder/data" >/dev/null
    fi
    run "$bin/pg_ctl" start --silent --wait --pgdata="$folder/data" --log="$folder/log" \
        --options="-c listen_addresses=127.0.0.1 -c port=$3 -c unix_socket_directories=''"
    echo "postgres://nephos@127.0.0.1:$3"
    ;;
stop) run "$bin/pg_ctl" stop --silent --wait --pgdata="$folder/data" --mode="${3:-fast}" ;;
esac
