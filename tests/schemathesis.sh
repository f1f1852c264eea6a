#!/usr/bin/env bash
# Has Schemathesis call every route of a server with accounts, and hold the answers against the OpenAPI document.
#
#   schemathesis.sh NEPHOS SCHEMATHESIS [DATABASE_URL [EXAMPLES_PER_ROUTE [PHASES]]]
set -euo pipefail
nephos=$(realpath "$1") schemathesis=$(realpath -s "$2") examples=$(realpath "$(dirname "$0")/../examples")
folder=$(mktemp -d)
cd "$folder"
export NEPHOS_DATABASE=${3:-sqlite://nephos.db} NO_PROXY=127.0.0.1

token=$("$nephos" user add tester --admin 2>/dev/null)
"$nephos" user add other >/dev/null 2>&1
"$nephos" serve --auth --listen 127.0.0.1:0 --workers 1 --log-level error --max-requests-per-min 1000000 \
    --max-run-s 1 --max-tasks 20000 --max-hosts 2000 --max-queued-runs 2000 >address &
server=$!
trap 'kill $server; wait $server; rm -rf "$folder"' EXIT
until [ -s address ]; do kill -0 $server; sleep 0.1; done
address=$(awk '{ print $NF }' address)

# Real things to ask about, since random ids would only ever meet a 404.
post() { curl --fail --silent --header "Authorization: Bearer $token" --data-binary @- "$address/api/v1$1" | cut -d '"' -f 4; }
trace=$(printf 'submit_s,runtime_s\n0,600\n' | post '/traces?name=log')
run=$(post '/runs?wait=60' <"$examples/heft.json")
experiment=$(echo "{\"replications\": 3, \"scenario\": $(cat "$examples/heft.json")}" | post '/experiments?wait=60')
post '/traces?name=meter&format=measurements' <"$examples/rack-power.csv" >/dev/null
fit='"measured": "meter", "y": "power_w", "fit": {"/datacenters/0/hosts/0/power/idle_w": [50, 200]}'
calibration=$(echo "{$fit, \"scenario\": $(cat "$examples/rack-power.json")}" | post '/calibrations?wait=60')
# With any other id it could revoke its own token, and would meet only 401 from then on.
spare=$("$nephos" token list other | awk 'NR == 2 { print $1 }')
cat >schemathesis.toml <<EOF
[parameters]
wait = 0
[[operations]]
include-path-regex = "/runs/\\\\{id\\\\}/|/compare"
parameters = { id = "$run", "path.name" = "tasks", runs = "$run,$run" }
[[operations]]
include-path-regex = "/experiments/\\\\{id\\\\}/(analysis|results)"
parameters = { id = "$experiment" }
[[operations]]
include-path-regex = "/calibrations/"
parameters = { id = "$calibration" }
[[operations]]
include-path-regex = "/traces/\\\\{trace\\\\}/"
parameters = { trace = "$trace" }
[[operations]]
include-path-regex = "/tokens/\\\\{id\\\\}|/users/\\\\{user\\\\}"
parameters = { id = "$spare", user = "other" }
EOF

# The checks that are left out assume that the schema is the only rule, but a scenario can match it and still
# name a trace that does not exist.
"$schemathesis" run "$address/openapi.json" --header "Authorization: Bearer $token" --seed 1 \
    --phases "${5:-examples,fuzzing}" --max-examples "${4:-8}" --suppress-health-check all --request-timeout 60 \
    --checks not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,response_schema_conformance,ignored_auth
