"""Maps the top-level folders under one package, and compiles the Cython modules."""

import os
import shutil
from pathlib import Path

import Cython
from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGE_DIR = {
    "rollsieve": "core",
    "rollsieve.tables": "tables",
    "rollsieve.operators": "operators",
    "rollsieve.transforms": "transforms",
    "rollsieve.runners": "runners",
    "rollsieve.pipelines": "pipelines",
}
DECLARATIONS = Path("build", "pxd")
# Fused multiply-adds round differently, and a summary must not depend on the compiler's choice.
COMPILE_FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-ffp-contract=off"]


def dotted(package: str, path: Path) -> str:
    return ".".join([package, *path.relative_to(PACKAGE_DIR[package]).parts])


def packages() -> list[str]:
    return [
        dotted(package, marker.parent)
        for package, folder in PACKAGE_DIR.items()
        for marker in sorted(Path(folder).rglob("__init__.py"))
    ]


def extensions() -> list[Extension]:
    # Cython looks for `cimport rollsieve.x` in a folder named rollsieve, and knows nothing of package_dir.
    for declaration in Path("core").rglob("*.pxd"):
        copy = DECLARATIONS / "rollsieve" / declaration.relative_to("core")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(declaration, copy)
    if cache := os.environ.get("CYTHON_CACHE_DIR"):
        # The cache goes by the paths of Cython's own declarations too, and pip installs Cython anew for each build.
        shutil.copytree(Path(Cython.__file__).with_name("Includes"), DECLARATIONS, dirs_exist_ok=True)
    modules = [
        Extension(
            dotted(package, source.with_suffix("")),
            [source.as_posix()],
            include_dirs=["core/objectives"],
            depends=[header.as_posix() for header in sorted(Path("core").rglob("*.h"))],
            extra_compile_args=COMPILE_FLAGS,
        )
        for package, folder in PACKAGE_DIR.items()
        for source in sorted(Path(folder).rglob("*.pyx"))
    ]
    return cythonize(
        modules,
        build_dir="build/c",
        cache=cache,
        include_path=[str(DECLARATIONS)],
        compiler_directives={"language_level": 3, "cdivision": True, "auto_pickle": False},
    )


setup(
    package_dir=PACKAGE_DIR,
    packages=packages(),
    package_data={"": ["py.typed", "*.pyi", "page.*", "scripts/*.js"]},
    include_package_data=False,
    ext_modules=extensions(),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
