#!/usr/bin/env bash
# Builds the Python sdist, and a wheel from that, and uses the wheel in a new environment outside the checkout.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/../jobs/setup.sh"
# shellcheck source=.ci/compiler_cache.sh
source "$LDM_ROOT/.ci/compiler_cache.sh"
unset PYTHONPATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

package() { "$LDM_TEST_VENV/bin/python" -m build --no-isolation --outdir dist "$@" >log 2>&1 || { cat log && exit 1; }; }
package --sdist "$LDM_ROOT"
mkdir sdist
tar --extract --file dist/*.tar.gz --directory sdist --strip-components 1
# The build would else call the compiler by the name that built Python, which the cache takes for another.
export CXX=${CXX:-c++}
CCACHE_BASEDIR=$scratch/sdist package --wheel -Cbuild-dir=build -Ccmake.define.LDM_WARNINGS_AS_ERRORS=ON sdist

# The new environment borrows NumPy, SciPy and Matplotlib from that of the tests.
"$LDM_TEST_VENV/bin/python" -m venv fresh
echo "$LDM_TEST_VENV"/lib/python3*/site-packages >"$(echo fresh/lib/python3*/site-packages)/borrowed.pth"
fresh/bin/pip install --quiet --no-index dist/*.whl

cp "$LDM_ROOT"/src/examples/data/[HS].mtx .
fresh/bin/python - <<'SCRIPT'
import importlib.metadata
import ldm

assert ldm.__version__ == importlib.metadata.version("ldm-solver")
result = ldm.solve(ldm.read("H.mtx"), ldm.read("S.mtx"), occupied=181)
print(result)
assert abs(result.band_energy / -72.2221866 - 1) < 1e-4  # The sum of the eigenvalues that CP2K printed.
SCRIPT
run_on_ranks 2 fresh/bin/ldm solve -hamiltonian H.mtx -overlap S.mtx -occupied 181 -output P.mtx
fresh/bin/ldm-plot P.mtx
test -s P.mtx.png
