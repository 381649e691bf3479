import os
import shutil
import subprocess
import sys
import zipfile

import pytest

FOLDERS = {
    "sigalg": "sigalg",
    "plugins": "sigalg/plugins",
    "estimators": "sigalg/estimators",
    "cli": "sigalg/cli",
}


@pytest.fixture(scope="module")
def wheel(root, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(
            root / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(root / name, source)
    build = [
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "-w",
        source,
        source,
    ]
    subprocess.run([sys.executable, "-m", *build], check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_source_file_under_one_name(root, wheel):
    expected = {
        f"{installed}/{path.relative_to(root / folder).as_posix()}"
        for folder, installed in FOLDERS.items()
        for path in (root / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected


def test_kernels_compile_and_say_so_where_no_cache_can_be_written(wheel, tmp_path):
    wheel.extractall(tmp_path)
    # A file in the place of each cache folder stops the superuser too, as permissions would not.
    blocked = tmp_path / "sigalg" / "signatures" / "__pycache__"
    blocked.touch()
    script = (
        "import logging, sigalg.signatures as s; logging.basicConfig(level='INFO');"
        "print(s.__file__, s.signature([[0.0], [3.0]], [(0, 0)]))"
    )
    caches = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | caches,
        capture_output=True,
        text=True,
    )
    assert result.stdout.startswith(str(tmp_path)), result.stderr
    assert "[4.5]" in result.stdout
    assert "compiling" in result.stderr


def test_the_command_starts_without_a_heavy_library():
    script = "import sys, sigalg.cli.app; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "typer" in loaded
    assert not loaded & {"matplotlib", "numba", "numpy", "pandas", "rich", "sklearn", "sympy"}
