#!/usr/bin/env bash
# Turns the folder that jobs/scaling.sh filled into tables, a projection and a plot; see --help.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

find_python matplotlib >/dev/null 2>&1 || install_packages python3-matplotlib
python=$(find_python matplotlib)
PYTHONPATH=$LDM_ROOT/jobs exec "$python" -B -m scaling "$@"
