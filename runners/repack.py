"""Makes a wheel of rollsieve as it is installed, so that workers run exactly the launcher's code."""

import importlib.metadata
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from packaging.requirements import Requirement
from wheel.wheelfile import WheelFile

import rollsieve

_SUBPACKAGES = ("tables", "operators", "transforms", "runners", "pipelines")


def repack(folder: str, extras: Sequence[str]) -> Path:
    """Workers install a wheel without extras, so the requirements of `extras` become plain ones."""
    version = rollsieve.__version__
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    tag = f"{python}-{python}-{sysconfig.get_platform().replace('-', '_').replace('.', '_')}"
    metadata = ["Metadata-Version: 2.1", "Name: rollsieve", f"Version: {version}"]
    for requirement in map(Requirement, importlib.metadata.requires("rollsieve") or ()):
        if not requirement.marker or any(requirement.marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            requirement.marker = None
            metadata.append(f"Requires-Dist: {requirement}")

    path, info = Path(folder, f"rollsieve-{version}-{tag}.whl"), f"rollsieve-{version}.dist-info"
    with WheelFile(path, "w") as wheel:
        for name, file in _files().items():
            wheel.write(str(file), name)
        wheel.writestr(f"{info}/METADATA", "\n".join(metadata) + "\n")
        about = f"Wheel-Version: 1.0\nGenerator: rollsieve\nRoot-Is-Purelib: false\nTag: {tag}\n"
        wheel.writestr(f"{info}/WHEEL", about)
    return path


def _files() -> dict[str, Path]:
    """Package by package, since an editable install has each in a folder of its own."""
    files = {}
    for package in ("rollsieve", *(f"rollsieve.{name}" for name in _SUBPACKAGES)):
        root = Path(importlib.import_module(package).__path__[0])
        for file in root.rglob("*"):
            if file.is_file() and file.suffix not in (".pyc", ".pyx", ".pxd", ".h"):
                files[Path(*package.split("."), file.relative_to(root)).as_posix()] = file
    return files
