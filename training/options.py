"""What the training commands share."""

import argparse


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Refuse an `output` that cannot be written now, and not after the training."""
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    options = parser.parse_args()
    if options.output.exists() and not options.overwrite:
        parser.error(f"{options.output} exists. Give --overwrite to replace it.")
    if not options.output.parent.is_dir():
        parser.error(f"the folder {options.output.parent} does not exist. Create it first.")
    return options
