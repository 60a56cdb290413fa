#!/usr/bin/env bash
# jobs/benchmark.sh makes its input, and pairs two programs.
set -euo pipefail
table=$("$(dirname "$0")/../../jobs/benchmark.sh" --pair "$LDM" --repeats 1 --only 'Chains: Polyethylene')
echo "$table"
grep -Eq '^\| Polyethylene \| 6,144 \| 0( \| [0-9.]+){6} \|$' <<<"$table"
