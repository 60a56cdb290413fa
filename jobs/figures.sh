#!/usr/bin/env bash
# Runs ldm and redraws the figures of the manual: the paper's, and the one on choosing eta. See --help.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

install_dependencies
[[ -n ${LDM:-} ]] || build_ldm ldm_cli
python=$(find_python matplotlib scipy)
export OPENBLAS_NUM_THREADS=1
PYTHONPATH=$LDM_ROOT/jobs exec "$python" -B "$LDM_ROOT/jobs/figures/main.py" --ldm "${LDM:-$LDM_BUILD_DIR/bin/ldm}" "$@"
