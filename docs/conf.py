"""The manual as a static site: `make docs`. It is built from the files as a checkout shows them."""

import re
import shutil
from pathlib import Path
from typing import Any

from mkslib import __version__

project, release = "mkslib", __version__
# MathJax is copied into the site, so the equations need no network.
extensions = ["myst_nb", "sphinx-mathjax-offline"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
html_theme = "furo"
html_title = f"mkslib {release}"
html_show_copyright = html_copy_source = False
html_static_path = html_css_files = ["manual.css"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_render_markdown_format = "myst"

# A notebook that is missing here fails the build.
NOTEBOOKS = {
    "The paper": range(9),
    "Beyond the paper": [9, 13, 17, 15, 12],
    "Your own material": [10, 14, 16, 11],
}


def _prepare(app: Any, name: str, source: list[str]) -> None:
    # Jupyter keeps the case of a heading in its anchor, and MyST does not.
    link = r"(\]\((?:[\w./]+\.ipynb)?#)([\w-]+)"
    source[0] = re.sub(link, lambda found: found[1] + found[2].lower(), source[0])
    if name.startswith("docs/"):
        # As a main index entry, a page's title outranks one word of a heading in the search.
        title, _, rest = source[0].partition("\n")
        words = re.sub(r"[^\w ]", "", title).strip()
        source[0] = f"{title}\n\n```{{index}} ! {words}\n```\n{rest}"
    if name == root_doc:
        # The sidebar follows the README's table of pages.
        pages = dict.fromkeys(re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", source[0], re.M))
        sections = {"Manual": list(pages)}
        for caption, numbers in NOTEBOOKS.items():
            found = [path for n in numbers for path in app.srcdir.glob(f"notebooks/{n:02}_*.ipynb")]
            sections[caption] = [f"notebooks/{path.stem}" for path in found]
        for caption, entries in sections.items():
            lines = [
                "",
                "```{toctree}",
                ":hidden:",
                f":caption: {caption}",
                "",
                *entries,
                "```",
                "",
            ]
            source[0] += "\n".join(lines)


def _add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _prepare)
    app.connect("build-finished", _add_index)
