#!/usr/bin/env bash
# Measures the figures of docs/performance.md, or sets two builds side by side; see --help.
#
#   LDM  the program (default: the build of this checkout)
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

if [[ -z ${LDM:-} ]]; then
  install_dependencies
  build_ldm ldm_cli
fi
python=$(find_python numpy scipy)
export LDM=${LDM:-$LDM_BUILD_DIR/bin/ldm} LDM_BUILD_DIR
PYTHONPATH=$LDM_ROOT/jobs exec "$python" -B -m benchmark "$@"
