"""Runs strict mypy on the source, laid out as it is installed.

mypy knows nothing of setup.py's `package_dir`, and in an editable install silently skips the mapped folders.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

with tempfile.TemporaryDirectory() as folder:
    package = Path(folder, "rollsieve")
    shutil.copytree(ROOT / "core", package)
    for name in ("operators", "transforms", "runners", "pipelines"):
        shutil.copytree(ROOT / name, package / name)
    options = [f"--config-file={ROOT / 'pyproject.toml'}", f"--cache-dir={ROOT / '.mypy_cache'}"]
    sys.exit(subprocess.call([sys.executable, "-m", "mypy", *options, "rollsieve"], cwd=folder))
