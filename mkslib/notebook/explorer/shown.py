"""The curves on the page, as a table to read and as files to take away."""

import base64
import csv
import html
import io
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mkslib._storage import as_path, atomic_path
from mkslib.errors import InputError
from mkslib.io.volumes.files import save_microstructure
from mkslib.microstructure.volumes import Volume
from mkslib.results.tensile import TensileTest

# Each value's heading and format. The last is the stress at the end of the curve.
_COLUMNS = {
    "young": ("E", ".6g"),
    "proof_stress": ("Rp0.2", ".4g"),
    "tensile_strength": ("Rm", ".4g"),
    "uniform_elongation": ("Agt", ".1%"),
    "r_value": ("r", ".2f"),
    "stress": ("last true stress", ".4g"),
}
_HEADINGS = "curve strain stress stress_low stress_high engineering_strain engineering_stress"
_IMPORTS = {"read_test": "io", "as_specimen": "analysis.specimens"}
_SCRIPT = '''"""The curves of the mkslib explorer. Run this beside the files that it names."""

import matplotlib.pyplot as plt
{numpy}
import mkslib
{own}
tests = {{}}
{tests}
for name, test in tests.items():
    print(f"{{name}}: {{test}}\\n")
first, *others = tests.values()
first.plot(*others, labels=list(tests), engineering={engineering})
plt.show()
'''


class Shown(NamedTuple):
    """A test with its ``name`` and look. ``code`` is a Python expression that gives it again."""

    name: str
    test: TensileTest
    code: str
    colour: str = "#1A1A1A"
    dashes: str = "-"


def certificates(curves: Sequence[Shown]) -> str:
    """A row for each curve, with half the width of the 90% intervals, as HTML."""
    heads = "".join(f"<th>{title}</th>" for title, _ in _COLUMNS.values())
    rows = [
        f'<tr><th><b style="color: {each.colour}">&#9632;</b> {html.escape(each.name)}</th>'
        + "".join(f"<td>{_cell(each.test, name)}</td>" for name in _COLUMNS)
        + "</tr>"
        for each in curves
    ]
    return f"<table><tr><th></th>{heads}</tr>{''.join(rows)}</table>" if rows else ""


def curves_csv(curves: Sequence[Shown]) -> str:
    """Every point of every computed curve. A measured one has a file already, and may be long."""
    rows = []
    for name, test, *_ in curves:
        if test.source != "measured":
            band = test.interval() if test.spreads else [[""] * len(test.stress)] * 2
            pairs = (
                test.strain,
                test.stress,
                *band,
                test.engineering_strain,
                test.engineering_stress,
            )
            rows += [(name, *row) for row in zip(*pairs, strict=True)]
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows([_HEADINGS.split(), *rows] if rows else [])
    return file.getvalue()


def script(curves: Sequence[Shown], engineering: bool) -> str:
    """A program that computes and draws the curves."""
    tests = "".join(f"tests[{each.name!r}] = {each.code}\n" for each in curves)
    own = "".join(f"from mkslib.{m} import {n}\n" for n, m in _IMPORTS.items() if f"{n}(" in tests)
    numpy = "import numpy as np\n" * ("np.isin(" in tests)
    return _SCRIPT.format(numpy=numpy, own=own, tests=tests, engineering=engineering)


def download_link(title: str, name: str, content: str) -> str:
    """A link that holds its file, and so saves it where the browser runs, not where Python does."""
    data = base64.b64encode(content.encode()).decode()
    return (
        f'<a class="jupyter-button" download="{name}" '
        f'href="data:application/octet-stream;base64,{data}">{title}</a>'
    )


def _cell(test: TensileTest, name: str) -> str:
    value, style = np.ravel(getattr(test, name))[-1], _COLUMNS[name][1]
    if not np.isfinite(value):
        return "&ndash;"
    if not test.spreads or name == "young":
        return f"{value:{style}}"
    half = abs(np.ravel(test.interval(name)[1])[-1] - value)
    doubt = f"{half:{style}}" if style[-1] in "%f" else f"{float(f'{half:.2g}'):g}"
    return f"{value:{style}} <small>&plusmn; {doubt}</small>"


def save(name: str, volume: Volume, table: str) -> str:
    """Write the volume under ``name`` and the CSV ``table`` beside it, and say where they went.

    A number is added to a name that is taken.
    """
    wanted = as_path(name.strip())
    if not wanted.stem or wanted.is_dir():
        raise InputError(f"Cannot save as {name!r}; give a file's name, such as volume.npz.")
    wanted = wanted if wanted.suffix else wanted.with_suffix(".npz")
    target = _free_name(wanted)
    save_microstructure(target, volume.labels, spacing=volume.spacing)
    with atomic_path(target.with_suffix(".csv")) as scratch:
        scratch.write_text(table, encoding="utf-8")
    report = f"Saved {target} and {target.with_suffix('.csv')}."
    return report if target == wanted else f"{report} The name {wanted.stem} was taken."


def _free_name(wanted: Path) -> Path:
    names = (wanted.with_stem(f"{wanted.stem}_{n}") if n > 1 else wanted for n in count(1))
    return next(each for each in names if not (each.exists() or each.with_suffix(".csv").exists()))
