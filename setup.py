"""Compiles the modules that `compiled/__init__.py` names. Without a C compiler it leaves them out.

Everything else about the package is in pyproject.toml.
"""

import os
import runpy
import shutil
import sys
import sysconfig
import tempfile
from contextlib import chdir
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

ROOT = Path(__file__).resolve().parent
compiled = runpy.run_path(str(ROOT / "compiled" / "__init__.py"))
DIGEST = compiled["digest"]()
# A fused multiply-add rounds otherwise than Python does.
FLAGS = ["-ffp-contract=off", "-fno-plt", "-Wno-error"]


def can_compile() -> bool:
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    return (
        os.environ.get("ADASPRT_COMPILED") != "0"
        and shutil.which(compiler.split()[0]) is not None
        and Path(sysconfig.get_path("include"), "Python.h").exists()
    )


def translate(folder: Path) -> list[Extension]:
    """The modules as C. mypy finds packages by folder name, so it is shown this one by a link."""
    from mypyc.build import mypycify

    (folder / "adasprt").symlink_to(ROOT)
    os.environ["MYPYPATH"] = str(folder)
    options = ["--config-file=", "--explicit-package-bases", "--follow-imports=silent"]
    paths = [f"adasprt/{path.relative_to(ROOT)}" for path in compiled["sources"]().values()]
    with chdir(folder):
        extensions = mypycify(
            [*options, "--ignore-missing-imports", *paths],
            opt_level="1",
            debug_level="0",
            target_dir=str(folder / "c"),
            group_name=f"adasprt.compiled.all_{DIGEST}",
        )
    for extension in extensions:
        extension.extra_compile_args = [*extension.extra_compile_args, *FLAGS]
        if not extension.name.startswith("adasprt.compiled."):
            extension.name = f"adasprt.compiled.{compiled['stem'](extension.name, DIGEST)}"
    return extensions


class Compile(build_ext):
    """Builds all of the modules, or none."""

    def run(self) -> None:
        built = ROOT if self.editable_mode or self.inplace else Path(self.build_lib, "adasprt")
        if (built / "compiled" / self.get_ext_filename(f"all_{DIGEST}__mypyc")).exists():
            return
        for old in built.glob(f"compiled/*{self.get_ext_filename('_')[1:]}"):
            old.unlink()
        with tempfile.TemporaryDirectory() as folder:
            try:
                extensions = translate(Path(folder))
                builder = build_ext(Distribution({"ext_modules": extensions}))
                builder.build_lib, builder.build_temp = f"{folder}/lib", f"{folder}/temp"
                builder.parallel = os.cpu_count()
                builder.ensure_finalized()
                builder.run()
            except (BaseError, CCompilerError, ImportError, SystemExit) as error:
                print(f"adasprt will run as plain Python, more slowly: {error}", file=sys.stderr)
                return
            shutil.copytree(f"{folder}/lib/adasprt", built, dirs_exist_ok=True)

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


# The stand-in marks the wheel as one for this platform. `Compile` finds the real modules.
setup(
    ext_modules=[Extension("adasprt.compiled.all", [])] if can_compile() else [],
    cmdclass={"build_ext": Compile},
)
