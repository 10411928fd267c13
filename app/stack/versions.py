"""Whether the installed Firedrake is one that stokesmix works with. Imports none of it."""

from importlib import metadata, util

from stokesmix.common import InputError

TESTED_FIREDRAKE = "2026.10.0"

FIX = f"Use Firedrake {TESTED_FIREDRAKE}: `make setup PYTHON=build` or `PYTHON=conda` installs it."


def firedrake_warning() -> str | None:
    """Names a Firedrake that has not been tested, and refuses one that cannot work."""
    try:
        version = metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        if util.find_spec("firedrake") is None:
            raise InputError(f"This Python has no Firedrake. {FIX}") from None
        version = "of unknown version"
    if util.find_spec("pyop2") is None:
        raise InputError(
            f"Firedrake {version} has no PyOP2, and stokesmix does not run on pyop3 yet. {FIX}"
        )
    if version == TESTED_FIREDRAKE:
        return None
    return f"Firedrake {version} has not been tested with stokesmix. {FIX}"
