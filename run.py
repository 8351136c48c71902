"""Set up a fresh clone, and run something in it. This needs nothing but Python 3.11 or later.

python run.py demo          denoise a sample, and open napari if there is a display
python run.py test [ARG..]  run the tests; further arguments go to pytest
python run.py lint          check style, types and imports
python run.py docs          build the site, into docs/_build
python run.py install       install now what the last three would

Python packages go into .venv beside this file.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
HEADLESS = sys.platform == "linux" and not any(map(os.environ.get, ["DISPLAY", "WAYLAND_DISPLAY"]))

# Debian's names for what Qt and OpenGL need.
X_SERVER = ["xvfb", "xauth"]
QT_LIBRARIES = [
    *("libgl1", "libegl1", "libgl1-mesa-dri", "libglx-mesa0", "libxkbcommon-x11-0"),
    *("libxcb-cursor0", "libxcb-icccm4", "libxcb-keysyms1", "libxcb-shape0", "libxcb-xinerama0"),
    *("libxcb-image0", "libxcb-render-util0", "libxcb-randr0", "libdbus-1-3", "libfontconfig1"),
    "libglib2.0-0",
]


def call(*command: object, **options: object) -> None:
    status = subprocess.call([str(word) for word in command], **options)
    if status:
        sys.exit(status)


def install_system_packages(wanted: list[str]) -> bool:
    """Install those that are missing, or say how to. Return whether all are there."""
    if not shutil.which("dpkg-query"):
        return True
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Abbrev} ${Package} ${Provides}\n"]
    lines = subprocess.check_output(query, text=True).replace(",", " ").splitlines()
    present = {word for line in lines if line[1:2] == "i" for word in line.split()}
    missing = [package for package in wanted if package not in present]
    if missing and os.geteuid() != 0:
        print("Some system packages are missing. Install them with:")
        print("  sudo apt-get update && sudo apt-get install", *missing, flush=True)
        return False
    if missing:
        quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        call("apt-get", "update", "-qq", env=quiet)
        call("apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing, env=quiet)
    return True


def install_project(*extras: str) -> None:
    if not shutil.which("pip", path=SCRIPTS):
        if not importlib.util.find_spec("ensurepip") and not install_system_packages(
            ["python3-venv"]
        ):
            sys.exit(1)
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:16]
    stamps = [VENV / f"installed-{part}-{digest}" for part in ("core", *extras)]
    if not all(stamp.exists() for stamp in stamps):
        print(f"Installing into {VENV}. This takes a minute or two.", flush=True)
        target = f".[{','.join(extras)}]" if extras else "."
        call(SCRIPTS / "python", "-m", "pip", "install", "--quiet", "--editable", target, cwd=ROOT)
        for stamp in stamps:
            stamp.touch()


def install() -> None:
    install_project("docs", "lint", "test")


def demo() -> None:
    show = not HEADLESS and install_system_packages(QT_LIBRARIES)
    install_project(*["qt"] if show else [])
    hidden = () if show else ("DISPLAY", "WAYLAND_DISPLAY")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    call(SCRIPTS / "gaborframes", "demo", env=environment)


def test(*arguments: str) -> None:
    if not install_system_packages(QT_LIBRARIES + (X_SERVER if HEADLESS else [])):
        sys.exit(1)
    if HEADLESS and not shutil.which("xvfb-run"):
        sys.exit("There is no display. Install Xvfb and xvfb-run with your package manager.")
    install_project("test")
    # napari's canvas needs OpenGL, which Qt's offscreen platform lacks.
    environment = {name: value for name, value in os.environ.items() if name != "QT_QPA_PLATFORM"}
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1200x24"]
    pytest = [SCRIPTS / "python", "-m", "pytest", "-n", "auto", "--maxprocesses=4"]
    pytest += ["--dist=worksteal", *arguments]
    call(*(screen if HEADLESS else []), *pytest, cwd=ROOT, env=environment)


def lint() -> None:
    install_project("lint")
    for tool, *arguments in (
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
        ["lint-imports"],
    ):
        call(SCRIPTS / tool, *arguments, cwd=ROOT)


def docs() -> None:
    install_project("docs")
    for stale in ("_build", "api", "gallery"):  # Sphinx would not notice that the library changed
        shutil.rmtree(ROOT / "docs" / stale, ignore_errors=True)
    sphinx = [SCRIPTS / "python", "-m", "sphinx", "--fail-on-warning", "--quiet"]
    call(*sphinx, "docs", "docs/_build", cwd=ROOT)
    print("Open", ROOT / "docs" / "_build" / "index.html")


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-gaborframes needs Python 3.11 or later.")
    commands = {command.__name__: command for command in (demo, test, lint, docs, install)}
    name, *arguments = sys.argv[1:] or [""]
    if name not in commands or (arguments and name != "test"):
        sys.exit(__doc__)
    commands[name](*arguments)
