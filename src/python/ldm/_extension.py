"""Loads the compiled part of the package."""

try:
    from ldm import _core as core
except ImportError as error:
    if "shared object" not in str(error):
        raise
    raise ImportError(
        f"ldm was built against libraries that this machine lacks ({error}). On Debian or Ubuntu:\n"
        "  sudo apt-get install petsc-dev slepc-dev libopenblas-dev libhwy-dev libfmt-dev libmetis-dev libzip-dev\n"
        "If it has other releases of them, install ldm from its source."
    ) from error

__all__ = ["core"]
