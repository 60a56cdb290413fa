#!/usr/bin/env bash
# Draws a density matrix or a report's convergence history; see ldm-plot --help.
set -euo pipefail
folder="@plot_folder@"
# shellcheck source=src/plot/find_python.sh
source "$folder/find_python.sh"

python=$(find_python numpy matplotlib)
PATH=$(dirname "$(readlink -f "$0")"):$PATH # For the ldm beside it.
PYTHONPATH=$folder${PYTHONPATH:+:$PYTHONPATH} exec "$python" -B "$folder/ldm_plot" "$@"
