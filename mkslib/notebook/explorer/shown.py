"""The curves on the page, as a table to read and as files to take away."""

import base64
import csv
import html
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
_KINDS = ("file", "family")
_OPTIONAL = ("strokes", "Threshold", "Hard", "Assume", "Volume", "Array", "Axes")
_HEADINGS = "curve strain stress stress_low stress_high engineering_strain engineering_stress"
_IMPORTS = {
    "read_test": "io",
    "as_specimen": "analysis.specimens",
    "draw_strokes": "microstructure.segmentation",
}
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
    """A test with its ``name`` and look. ``code`` is a Python expression that gives it again.

    ``settings`` has the name and the value of each control that made it.
    """

    name: str
    test: TensileTest
    code: str
    colour: str = "#1A1A1A"
    dashes: str = "-"
    settings: tuple[tuple[str, str], ...] = ()


def certificates(curves: Sequence[Shown]) -> str:
    """A row for each curve, with half the width of the 90% intervals, as HTML."""
    heads = "".join(f"<th>{title}</th>" for title, _ in _COLUMNS.values())
    rows = [
        f'<tr><th><b style="color: {each.colour}">&#9632;</b> {html.escape(each.name)}</th>'
        + "".join(f"<td>{_cell(each.test, name)}</td>" for name in _COLUMNS)
        + "</tr>"
        + f'<tr><td class="mkslib-differs" colspan="7">{html.escape(words)}</td></tr>' * bool(words)
        for each, words in zip(curves, differences(curves), strict=True)
    ]
    return f"<table><tr><th></th>{heads}</tr>{''.join(rows)}</table>" if rows else ""


def differences(curves: Sequence[Shown]) -> list[str]:
    """For each curve, those of its settings that another curve has otherwise."""
    settings = [dict(each.settings) for each in curves]

    def differs(own: dict[str, str], name: str) -> bool:
        # Of two kinds of specimen or law, the kind says enough.
        return any(
            other.get(name, own[name]) != own[name]
            or (name not in other and (name in _OPTIONAL or name in _KINDS))
            for other in filter(None, settings)
        )

    return [", ".join(f"{k} {v}" for k, v in own.items() if differs(own, k)) for own in settings]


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
