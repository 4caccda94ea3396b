"""Where the committed notebooks and data are, in a checkout and in an installed package."""

import os
from pathlib import Path

from mkslib._storage import PathLike

OUTPUT_VARIABLE = "MKSLIB_OUTPUT"
# The kind and version of the archives in data/.
INTERMEDIATE = "study intermediate", 1

# A wheel carries copies of notebooks/ and data/ here.
_COPIES = Path(__file__).resolve().parent / "notebook"
IS_CHECKOUT = not (_COPIES / "notebooks").is_dir()
ROOT = _COPIES.parents[1] if IS_CHECKOUT else _COPIES


def output_folder(given: PathLike = "") -> Path:
    """The folder that a notebook writes to, which is never the committed one by default."""
    fallback = (ROOT if IS_CHECKOUT else Path.cwd()) / "runs" / "interactive"
    return Path(given or os.environ.get(OUTPUT_VARIABLE) or fallback).expanduser().resolve()
