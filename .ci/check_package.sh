#!/usr/bin/env bash
# Builds the Python sdist, and a wheel from that, and uses the wheel in a new environment outside the checkout.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "$0")/../jobs/setup.sh"
export LDM_BUILD_DIR
unset PYTHONPATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Compiling again would take minutes, so the objects come from the finished build.
cat >reuse_object <<'LAUNCHER'
#!/usr/bin/env bash
while [[ $1 != -o ]]; do shift; done
object=$LDM_BUILD_DIR/$2
# The paths of nanobind's own objects depend on where the build is.
[[ -f $object ]] || object=$(find "$LDM_BUILD_DIR/${2%%.dir/*}.dir" -name "${2##*/}" -print -quit)
cp "$object" "$2"
LAUNCHER
chmod +x reuse_object
"$LDM_TEST_VENV/bin/python" -m build --no-isolation --outdir dist \
  -Ccmake.define.CMAKE_CXX_COMPILER_LAUNCHER="$scratch/reuse_object" "$LDM_ROOT" >log 2>&1 || { cat log && exit 1; }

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
