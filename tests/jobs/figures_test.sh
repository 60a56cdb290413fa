#!/usr/bin/env bash
# jobs/figures.sh draws just the figures that the manual shows.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

"$root/jobs/figures.sh" --quick --output "$folder"
diff <(find "$folder" -name '*.png' -size +8k -printf '%f\n' | sort) \
  <(grep -oh '[a-z-]*\.png' "$root"/docs/{paper,eta,support,poles}.md | sort -u)
