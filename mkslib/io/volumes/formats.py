"""Which module reads or writes a file, judged by its name and its first bytes."""

import codecs
import importlib
import re
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from mkslib.errors import InputError

_HDF5 = rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n"
_TEXT = rb"(\xef\xbb\xbf)?\s*"
_ANG = rb"(#[^\0]*?(TEM_PIXperUM|x-star|MaterialName|GRID:|HEADER:)|(-?\d+\.\d+[ \t]+){7}-?\d)"


@dataclass(frozen=True)
class Format:
    """``signature`` matches the first bytes, and ``writes`` lists the numbers of axes it saves."""

    name: str
    module_name: str
    suffixes: tuple[str, ...]
    signature: bytes
    writes: tuple[int, ...] = ()

    @property
    def module(self) -> ModuleType:
        # Imported on demand, so that reading a .npy file does not wait for h5py and SciPy.
        return importlib.import_module(f"mkslib.io.volumes.{self.module_name}")

    @property
    def keeps_spacing(self) -> bool:
        return self.suffixes[0] not in (".npy", ".mat", ".png")

    @property
    def keeps_names(self) -> bool:
        return self.suffixes[0] in (".npz", ".h5", ".vti", ".tif")

    def matches(self, head: bytes) -> bool:
        return re.match(self.signature, head, re.DOTALL) is not None


MATLAB = Format(
    "MATLAB", "matlab", (".mat",), rb"MATLAB \d|.{124}(\0[\1\2]MI|[\1\2]\0IM)", (2, 3, 4)
)
HDF5 = Format("HDF5", "hdf5", (".h5", ".hdf5", ".hdf", ".he5", ".nxs"), _HDF5, (2, 3, 4))
DREAM3D = Format("DREAM.3D", "dream3d", (".dream3d",), _HDF5)
H5OINA = Format("Oxford HDF5 map", "h5oina", (".h5oina",), _HDF5)
RAW = Format("bare values", "raw", (".raw", ".bin", ".vol"), b"")
SLICES = Format("folder of slices", "slices", (), b"")
FORMATS = (
    Format("NumPy", "npy", (".npy",), rb"\x93NUMPY", (2, 3, 4)),
    Format("NumPy archive", "npy", (".npz",), rb"PK(\x03\x04|\x05\x06)", (2, 3, 4)),
    MATLAB,
    HDF5,
    DREAM3D,
    H5OINA,
    Format("legacy VTK", "vtk_legacy", (".vtk",), _TEXT + rb"(?i:#\s*vtk\s+DataFile)", (2, 3)),
    Format("VTK image", "vti", (".vti",), _TEXT + rb"<(.*<)?VTKFile", (2, 3)),
    Format("TIFF", "tiff", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", (2, 3)),
    Format("PNG", "picture", (".png",), rb"\x89PNG", (2,)),
    Format("JPEG", "picture", (".jpg", ".jpeg"), rb"\xff\xd8\xff"),
    Format("BMP", "picture", (".bmp",), rb"BM.{4}\0{4}"),
    Format("EDAX map", "ang", (".ang",), _TEXT + _ANG),
    Format("Oxford text map", "ctf", (".ctf",), _TEXT + rb"(?i:Channel Text File)"),
    Format("NRRD", "nrrd", (".nrrd", ".nhdr"), rb"NRRD000"),
    Format(
        "MetaImage", "metaimage", (".mha", ".mhd"), _TEXT + rb"([^\0]*\n\s*)?(ObjectType|NDims)\s*="
    ),
    Format("Neper raster", "neper", (".tesr",), _TEXT + rb"\*\*\*tesr"),
    Format("DAMASK geometry", "damask", (".geom",), _TEXT + rb"\d+\s+(?i:head)"),
    Format(
        "Abaqus deck",
        "abaqus",
        (".inp",),
        _TEXT + rb"(?![^\0]*\*\*\*tesr)([^\0]*\n[ \t]*)?\*[*A-Za-z]",
    ),
)
# The makers' own files of EBSD maps, and the open form that their programs export.
_EBSD_PROJECTS = dict.fromkeys((".crc", ".cpr", ".oip", ".oipx", ".ebsp", ".bcf"), ".ctf")
_EBSD_PROJECTS |= dict.fromkeys((".osc", ".oim", ".up1", ".up2"), ".ang")
BY_SUFFIX = {suffix: format for format in FORMATS for suffix in format.suffixes}


def identify(path: Path, bare: bool = False) -> Format:
    """The format of a file. Its contents must agree with its suffix, where we know the suffix.

    With ``bare``, the caller has given its shape, and so holds that it has no header.
    """
    if path.is_dir():
        return SLICES
    if not path.is_file():
        raise InputError("there is no such file or folder; check the path.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError("the file is empty; copy or export it again.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the data; fetch it with `git lfs pull`.")
    named = BY_SUFFIX.get(path.suffix.lower())
    actual = next((format for format in FORMATS if format.matches(head)), None)
    if bare and named:
        raise InputError(f"a {path.suffix} file states its own shape; leave out shape= (--shape).")
    # A deck has no true signature, and any bytes may look like one.
    unknown = actual is None or actual.module_name == "abaqus"
    if bare or (unknown and path.suffix.lower() in RAW.suffixes):
        return RAW
    if actual is MATLAB and HDF5.matches(head) and named is HDF5:
        return MATLAB
    if actual is HDF5 and named in (HDF5, None):
        if DREAM3D.module.is_dream3d(path):
            return DREAM3D
        return H5OINA if H5OINA.module.is_h5oina(path) else HDF5
    if named is None:
        if unknown and (export := _EBSD_PROJECTS.get(path.suffix.lower())):
            raise InputError(f"it is an EBSD program's own file; export the map as {export}.")
        if unknown or actual is None:
            raise InputError(
                f"its format is unknown; give a folder of slices, {_suffixes()}, "
                "or the shape= (--shape) of a file that has no header."
            )
        return actual
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError("it is text in UTF-16; save it as UTF-8 or ASCII.")
    # MATLAB v4 has no signature, but begins with a small integer.
    fits = named.matches(head) and (actual is not MATLAB or named is MATLAB)
    if fits or (named is MATLAB and actual is None and 0 in head[:4]):
        return named
    if actual is None:
        raise InputError(
            f"it is named {path.suffix} but does not begin as such a file does; "
            "check what wrote it, and export it again."
        )
    raise InputError(
        f"it is named {path.suffix} but its contents are {actual.name}; "
        f"rename it to end in {actual.suffixes[0]}."
    )


def writer(path: Path, ndim: int) -> Format:
    """The format in which to save an array of ``ndim`` axes under this name."""
    format = BY_SUFFIX.get(path.suffix.lower())
    if format is None or ndim not in format.writes:
        what = {2: "an image", 3: "a volume", 4: "a stack of volumes"}[ndim]
        raise InputError(f"Cannot save {what} as {path.name!r}; end it in {_suffixes(ndim)}.")
    return format


def _suffixes(ndim: int | None = None) -> str:
    *most, last = (f.suffixes[0] for f in FORMATS if ndim is None or ndim in f.writes)
    return f"{', '.join(most)} or {last}"
