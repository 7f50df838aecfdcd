"""Presets and preflight checks for Dataflow."""

import argparse
import importlib.util
import platform
import sys
from collections.abc import Sequence

from rollsieve.runners.errors import OptionError


def presets(given: argparse.Namespace, extras: Sequence[str], scratch: str) -> list[str]:
    """Flags to go before the user's own, which therefore win."""
    # Checked here because Beam, lacking a location, goes to Cloud Storage to make a bucket.
    missing = [f"--{name}" for name in ("project", "region") if not getattr(given, name)]
    if not (given.temp_location or "").startswith("gs://"):
        missing.append("--temp_location gs://BUCKET/FOLDER")
    if missing:
        raise OptionError(f"DataflowRunner needs {', '.join(missing)}")
    if importlib.util.find_spec("wheel") is None or importlib.util.find_spec("google.cloud") is None:
        raise OptionError("DataflowRunner needs an extra: pip install 'rollsieve[gcp]'")
    flags = ["--no_save_main_session"]  # every function of the job lives in the package
    if given.sdk_container_image:
        return [*flags, "--sdk_location=container"]
    if given.setup_file or any("rollsieve" in package for package in given.extra_packages or ()):
        return flags
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        raise OptionError(
            "Dataflow's workers are x86-64 Linux, and rollsieve is compiled for this machine. "
            "Build an image with deploy/build_image.py, and pass it as --sdk_container_image."
        )
    from rollsieve.runners.repack import repack

    return [*flags, f"--extra_package={repack(scratch, extras)}"]
