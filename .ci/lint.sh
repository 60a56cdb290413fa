#!/usr/bin/env bash
# The checks that need no build, on every file that git tracks or would track.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=jobs/setup.sh
source jobs/setup.sh

# on_files PATHSPECS COMMAND...
on_files() {
  local patterns
  read -ra patterns <<<"$1"
  echo "${*:2}"
  git ls-files -z --cached --others --exclude-standard -- "${patterns[@]}" | xargs -0 "${@:2}"
}

python=$(find_python mypy numpy matplotlib)
# Debian has no ruff.
ruff=$LDM_BUILD_DIR/ruff/bin/ruff
if [[ ! -x $ruff ]]; then
  "$python" -m venv "$LDM_BUILD_DIR/ruff"
  "$LDM_BUILD_DIR/ruff/bin/pip" install --quiet --only-binary :all: ruff==0.17.5
fi

on_files '*.c *.h *.cpp *.hpp' clang-format --dry-run --Werror
.ci/layers.py
on_files '*.sh *.sbatch .ci/run' shellcheck --external-sources
on_files '*.py *.pyi' "$ruff" check
on_files '*.py *.pyi' "$ruff" format --check
on_files '*.py *.pyi :!tests' "$python" -m mypy
