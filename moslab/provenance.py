"""The package versions that a stored result records."""

from contextlib import suppress
from importlib import metadata

from moslab import __version__

_PACKAGES = ("numpy", "scipy", "pandas", "pillow", "numba", "scikit-learn", "catboost", "torch", "timm")


def package_versions() -> dict[str, str]:
    """Read from the packages' metadata, so that none of them is imported."""
    versions = {"moslab": __version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
