"""DAMASK 2's .geom, and the files beside a grid that give each grain its phase."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mkslib._arrays import Array
from mkslib.errors import DataWarning, InputError, warn
from mkslib.io.volumes import grid
from mkslib.io.volumes.grains import with_phases
from mkslib.io.volumes.stored import StoredArray, check_complete, check_size, in_memory, within

# The phase of each grain, and the name of each phase.
Phases = tuple[dict[int, int], dict[int, str]]


def list_arrays(path: Path) -> list[StoredArray]:
    first, _, rest = path.read_text("utf-8-sig", "replace").lstrip().partition("\n")
    *lines, body = rest.split("\n", int(first.split()[0]))
    header = {words[0]: words[1:] for line in lines if (words := line.lower().split())}

    def triple(keys: tuple[str, str], letters: str) -> list[float]:
        words = header.get(keys[0]) or header.get(keys[1], [])
        return [float(words[words.index(letter) + 1]) for letter in letters if letter in words]

    shape = tuple(map(int, triple(("grid", "resolution"), "abc")))
    if len(shape) != 3 or min(shape) < 1:
        raise InputError("its header lacks the line 'grid a .. b .. c ..'; export it again.")
    check_size(shape, 8, path.stat().st_size)
    values = _unpack(re.sub(r"#.*", "", body).lower(), math.prod(shape)).reshape(shape, order="F")
    spacing = tuple(
        h / n for h, n in zip(triple(("size", "dimension"), "xyz"), shape, strict=False)
    )
    stored = replace(in_memory("material", values), spacing=spacing or None, grains=True)
    return _mapped(grid.as_image(stored), path.with_name("material.config"), _read_config)


def with_material_yaml(path: Path, material: StoredArray) -> list[StoredArray]:
    """The material numbers of a .vti, after their phases if material.yaml lies beside it."""
    beside = [path.with_name(name) for name in ("material.yaml", "material.yml")]
    *phases, material = _mapped(material, next(filter(Path.is_file, beside), beside[0]), _read_yaml)
    return [*(replace(array, numbers_mean=material.name) for array in phases), material]


def _unpack(text: str, count: int) -> Array:
    """Expand "3 of 1" and "1 to 4", which may stand among plain numbers."""
    numbers = np.fromstring(text.replace("of", "nan").replace("to", "inf").strip(), sep=" ")
    words = np.flatnonzero(~np.isfinite(numbers))
    left, right, is_range = numbers[words - 1], numbers[words + 1], np.isinf(numbers[words])
    repeats, steps = np.ones(len(numbers)), np.zeros(len(numbers), np.int8)
    repeats[words - 1] = repeats[words + 1] = 0
    repeats[words] = np.where(is_range, abs(right - left) + 1, left)
    numbers[words] = np.where(is_range, left, right)
    if not (np.isfinite(numbers) & (numbers == np.rint(numbers)) & (abs(numbers) < 2**30)).all():
        raise InputError("its values are not all whole numbers; export it again.")
    steps[words] = np.sign(right - left) * is_range
    check_complete(int(repeats.sum()), count, "values")
    if repeats.sum() > count:
        raise InputError(f"it has more values than its {count:,} voxels; export it again.")
    counts = repeats.astype(np.intp)
    place = np.arange(count) - np.repeat(np.cumsum(counts) - counts, counts)
    return (np.repeat(numbers, counts) + place * np.repeat(steps, counts)).astype(np.int32)


def _mapped(grains: StoredArray, path: Path, reader: Callable[[str], Phases]) -> list[StoredArray]:
    if not path.is_file():
        return [grains]
    try:
        phases, names = reader(within(path.parent, path).read_text("utf-8-sig", "replace"))
    except Exception:  # The grid is good without it, whatever is wrong with it.
        warn(f"{path} gives no phase for each material, so the numbers are kept.", DataWarning)
        return [grains]
    return with_phases(grains, "phase", phases, names)


def _read_yaml(text: str) -> Phases:
    import yaml

    # This loader builds only text, lists and mappings.
    materials = yaml.load(text, yaml.BaseLoader)["material"]
    labels: dict[str, int] = {}
    mixtures = (sorted({part["phase"] for part in each["constituents"][:64]}) for each in materials)
    phases = [labels.setdefault(" + ".join(names), len(labels)) for names in mixtures]
    return dict(enumerate(phases)), dict(enumerate(labels))


def _read_config(text: str) -> Phases:
    _, *parts = re.split(r"<(\w+)>", re.sub(r"#.*", "", text))
    sections = {name.lower(): body for name, body in zip(parts[::2], parts[1::2], strict=True)}
    grains = re.split(r"\[.*\]", sections["microstructure"].lower())[1:]
    parts = [re.findall(r"\(constituent\).*?phase\s+(\d+)", grain) for grain in grains]
    mixtures = [tuple(sorted(set(map(int, each)))) for each in parts]
    listed = sections.get("phase", "")
    # An included file may hold further phases, and then the names cannot be counted off.
    names = dict(enumerate([] if "{" in listed else re.findall(r"\[(.*)\]", listed), start=1))
    # A mixture is a phase of its own, numbered after the pure ones.
    labels: dict[tuple[int, ...], int] = {each: each[0] for each in mixtures if len(each) == 1}
    last = max(*map(max, mixtures), len(names))
    for label, each in enumerate(sorted(set(mixtures) - labels.keys()), last + 1):
        labels[each], names[label] = label, " + ".join(names.get(n, f"phase {n}") for n in each)
    return {number: labels[each] for number, each in enumerate(mixtures, start=1)}, names
