"""The arguments of the `gaborframes` command.

The library takes a second to import. So it is imported only within `main`, which handles Ctrl-C.
"""

import argparse
import shlex
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from ._signals import INTERRUPTED, INTERRUPTED_STATUS, ending_like_ctrl_c, exiting_at_once

_TASKS = {
    "denoise": "remove noise",
    "deblur": "undo a blur",
    "destripe": "remove stripes",
    "inpaint": "fill masked and NaN pixels",
}


def _parser() -> argparse.ArgumentParser:
    from .. import __version__
    from ..frames._named import FRAMES
    from ..restoration._methods import METHODS

    parser = argparse.ArgumentParser(
        "gaborframes",
        description="Restore images, volumes and videos.",
        epilog="Example: gaborframes denoise raw/ -o restored/",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="task", required=True)
    for task, summary in _TASKS.items():
        command = commands.add_parser(task, help=summary, description=f"{summary.capitalize()}.")
        add, usual = command.add_argument, "YX" if task == "destripe" else "ZYX, or TYX"
        _add_files(command)
        if task == "deblur":
            _add_blur(command)
        if task == "denoise":
            add(
                "--outliers",
                choices=["keep", "remove"],
                default="keep",
                help="hot pixels and cosmic rays (default: keep)",
            )
        if task == "inpaint":
            add("--mask", type=Path, metavar="FILE", help="nonzero where pixels are missing")
            add("--sigma", type=float, default=0, help="also remove noise of this deviation")
        else:
            add("--strength", type=float, default=1, help="more is smoother (default: 1)")
        if task == "destripe":
            add(
                "--angle", type=float, help="degrees anticlockwise from horizontal (default: found)"
            )
            command.set_defaults(axes="YX")
        else:
            if task != "inpaint":
                add(
                    "--sigma",
                    type=float,
                    help="the noise's standard deviation (default: estimated)",
                )
            _add_camera(command)
            add("--method", choices=METHODS, default="auto", help="(default: auto)")
            add("--frame", choices=FRAMES, metavar="FRAME", help=f"one of {', '.join(FRAMES)}")
        add(
            "--layout",
            type=str.upper,
            help="a letter of TCZYXS for each axis, where S is RGB (default: from the file)",
        )
        series = ", such as TZYX for a series of volumes" if task == "denoise" else ""
        add("--axes", type=str.upper, help=f"those processed together{series} (default: {usual})")
        add(
            "--dtype",
            choices=["float32", "same"],
            default="float32",
            help="'same' rounds and clips to the input's type, as PNG always does",
        )
        add(
            "--channels",
            type=int,
            nargs="+",
            metavar="N",
            help="work on these along C, counted from 0, and copy the others (default: all)",
        )
        _add_batch(command, reports=task != "inpaint")
    summary = "carry out the steps of a recipe"
    command = commands.add_parser("run", help=summary, description=f"{summary.capitalize()}.")
    command.add_argument(
        "recipe", type=Path, metavar="RECIPE", help="a TOML file, saved in napari or typed"
    )
    _add_files(command)
    _add_batch(command, reports=True)
    commands.add_parser("demo", help="denoise a sample, and show it in napari")
    return parser


def _add_files(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="IN",
        help="image files, folders of them, or wildcards",
    )
    command.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT",
        help="a folder, or a file whose extension sets the format",
    )


def _add_batch(command: argparse.ArgumentParser, *, reports: bool) -> None:
    add = command.add_argument
    add("--stack", action="store_true", help="join the inputs as slices, in numeric order")
    add("--recursive", action="store_true", help="mirror the folders within a folder too")
    add("--dataset", metavar="NAME", help="the array to take from an HDF5 file")
    add("--overwrite", action="store_true", help="replace outputs instead of skipping them")
    if reports:
        add(
            "--report",
            action="store_true",
            help="also write a JSON report beside each result, and one HTML page for the run",
        )
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def _add_camera(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("a known camera: all three, in place of --sigma").add_argument
    add("--gain", type=float, metavar="COUNTS", help="what one photon adds")
    add("--offset", type=float, metavar="COUNTS", help="the mean of a dark frame")
    add("--read-noise", type=float, metavar="COUNTS", help="the standard deviation of a dark frame")


def _add_blur(command: argparse.ArgumentParser) -> None:
    from .._io.channels import IMMERSIONS
    from ..psf._optics import MICROSCOPES

    source = command.add_mutually_exclusive_group(required=True).add_argument
    source("--psf", type=Path, metavar="FILE", help="the point spread function, centred")
    source(
        "--beads", type=Path, metavar="FILE", help="measure the PSF from this raw stack of beads"
    )
    source("--microscope", choices=MICROSCOPES, help="compute the PSF from the optics")
    source("--estimate-psf", action="store_true", help="find the PSF from the first input")
    source(
        "--gaussian",
        type=float,
        nargs="+",
        metavar="SIGMA",
        help="a Gaussian blur in pixels: one for the plane, or one for each axis",
    )
    source("--disk", type=float, metavar="RADIUS", help="a lens that is out of focus, in pixels")
    source(
        "--motion",
        type=float,
        nargs=2,
        metavar=("LENGTH", "ANGLE"),
        help="a straight motion, in pixels and degrees anticlockwise from horizontal",
    )
    command.add_argument(
        "--background",
        type=float,
        nargs="+",
        metavar="LEVEL",
        help="the value where there is no specimen, or one for each channel (default: estimated)",
    )
    optics = command.add_argument_group(
        "optics, for --microscope (default: from each file)"
    ).add_argument
    optics("--na", type=float, help="the numerical aperture")
    optics(
        "--wavelength",
        type=float,
        nargs="+",
        metavar="NM",
        help="of the emission or a two-photon laser, or one for each channel",
    )
    optics("--excitation", type=float, nargs="+", metavar="NM", help="likewise, a confocal's laser")
    optics(
        "--pinhole",
        type=float,
        nargs="+",
        metavar="AIRY",
        help="likewise, its diameter (or else 1)",
    )
    medium = f"a refractive index, or {', '.join(IMMERSIONS)}"
    optics("--immersion", type=_index, metavar="MEDIUM", help=f"{medium} (or else by the NA)")
    optics("--sample-index", type=_index, metavar="MEDIUM", help="(default: as --immersion)")
    optics("--depth", type=float, metavar="UM", help="of the specimen below the coverslip")
    optics("--sheet", type=float, metavar="UM", help="a light sheet's thickness")
    optics("--voxel-size", type=float, nargs="+", metavar="UM", help="Z Y X, for a PSF file too")


def _index(medium: str) -> float:
    from .._io.channels import IMMERSIONS

    try:
        return IMMERSIONS.get(medium.lower()) or float(medium)
    except ValueError:
        names = ", ".join(IMMERSIONS)
        raise argparse.ArgumentTypeError(f"must be a number or one of {names}") from None


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        # A program that passes its own arguments must live on after Ctrl-C.
        with exiting_at_once() if arguments is None else nullcontext():
            options = _parser().parse_args(arguments)
            from .. import __version__
            from ._demo import demo
            from ._restore import restore
        words = sys.argv[1:] if arguments is None else arguments
        flags = [word for word in words if word not in map(str, getattr(options, "inputs", ()))]
        call = f"napari-gaborframes {__version__}: gaborframes {shlex.join(flags)}"
        with ending_like_ctrl_c():
            return demo() if options.task == "demo" else restore(options, call)
    except KeyboardInterrupt:
        print(INTERRUPTED, file=sys.stderr)
        return INTERRUPTED_STATUS
    except (OSError, ValueError) as error:
        print(f"gaborframes: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
