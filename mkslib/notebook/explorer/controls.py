"""Controls of one size and style, and the messages that are shown beside them."""

import html
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets
from traitlets import HasTraits

from mkslib.errors import InputError, MkslibWarning

STYLE_SHEET = """<style>
.mkslib-explorer .widget-readout { min-width: 3em; width: 3em; }
.mkslib-explorer .widget-html-content { line-height: 1.45; overflow-wrap: anywhere; }
.mkslib-explorer .widget-image { margin: 0; width: 100%; height: auto; align-self: start; }
.mkslib-explorer .widget-tab > .widget-tab-contents { padding: 6px 4px; }
.mkslib-explorer h4 { margin: 8px 0 0; }
.mkslib-explorer td, .mkslib-explorer th { padding: 0 8px 0 0; text-align: left; }
.mkslib-explorer th { font-weight: normal; }
.mkslib-explorer table { width: 100%; border-collapse: collapse; margin-bottom: 4px; }
.mkslib-explorer tr:first-child { border-bottom: 1px solid #bbb; }
.mkslib-explorer td { white-space: nowrap; }
.mkslib-explorer a.jupyter-button { width: 48%; margin: 2px 1%; padding: 0; }
.mkslib-explorer .widget-hbox > *, .mkslib-explorer input { min-width: 0; }
.mkslib-explorer code { font-size: 11.5px; }
.mkslib-explorer td.mkslib-differs { white-space: normal; font-size: 11px; padding-left: 14px; }
.mkslib-explorer { height: min(calc(100vh - 200px), 1150px); min-height: 440px; }
.mkslib-scrolls { overflow: hidden auto !important; min-height: 0; }
.mkslib-scrolls > * { flex-shrink: 0; }
.mkslib-explorer canvas { cursor: crosshair; touch-action: none; }
.mkslib-stale { opacity: 0.2; }
.mkslib-message { border-left: 4px solid #56B4E9; margin-bottom: 3px; padding: 2px 8px; }
.mkslib-warning { border-color: #E69F00; background: #E69F0022; }
.mkslib-error { border-color: #D55E00; background: #D55E0022; }
</style>"""


def control(kind: type[widgets.Widget], label: str, width: str = "5.6em", **options: Any) -> Any:
    """A widget that fills its column, after a label of ``width``."""
    style = {"description_width": width}
    return kind(description=label, style=style, layout={"width": "auto"}, **options)


def text(label: str, width: str = "5.6em", **options: Any) -> widgets.Text:
    """A field that takes effect on Enter, or when it is left."""
    return control(widgets.Text, label, width, continuous_update=False, **options)


def heading(title: str) -> widgets.HTML:
    return widgets.HTML(f"<h4>{title}</h4>")


def set_visible(widget: widgets.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def set_stale(widget: widgets.DOMWidget, stale: bool) -> None:
    """Fade a view that no longer follows the controls."""
    (widget.add_class if stale else widget.remove_class)("mkslib-stale")


class Group:
    """Controls that tell their listener once of each change, even if it moves several of them."""

    def __init__(self, *members: HasTraits) -> None:
        self.on_change: Any = tuple
        self._muted = False
        for member in members:
            member.observe(self.changed, "value")

    def changed(self, _change: object = None) -> None:
        if not self._muted:
            self.on_change()

    @contextmanager
    def together(self, tell: bool = True) -> Iterator[None]:
        """Move several controls as one change, or as none."""
        self._muted = True
        try:
            yield
        finally:
            self._muted = False
        if tell:
            self.changed()


# What the library's messages call for, and what the page has in its place.
_ON_THE_PAGE = {
    r"look at plot\(\), and mark": "look at the Micrograph tab, and paint",
    r"mark them with strokes": "paint them in the Micrograph tab",
    r"use simulate_test": "run the solver",
    r"\bsimulate(_test|_curve)?\b(\(\))?": "the solver",
    r"\bpredict_test\b": "the model",
    r"\bindex=( \(--\w+\))?": "Volume",
    r"\b(array|axes|hard|threshold|resample|assume)=(True)?( \(--\w+\))?": lambda m: m[1].title(),
    r"\bPore\(\)": "a pore",
    r" \(--[\w-]+\)": "",
}
# A remedy that is left with a call, a keyword or a flag. A measured test's go under Settings.
_IN_CODE = (
    r"; [^;]*?(\b[a-z]\w+\(|(?<!\S)--\w|\bmkslib \w|\b(load|save|from|fit|as)_\w+\b(?![.=]){})"
    r".*?(\.(?= [A-Z])|\.?$)"
)


def in_page_words(message: str, topic: str = "") -> str:
    """A message with no remedy that needs Python or the command line."""
    for pattern, words in _ON_THE_PAGE.items():
        message = re.sub(pattern, words, message)  # type: ignore[call-overload]
    keywords = r"|\b\w+=(?!\d|NUMBER)" if topic != "measured" else ""
    return re.sub(_IN_CODE.format(keywords), ".", message)


_PREFIXES = {"error": "<b>Error:</b> ", "warning": "<b>Warning:</b> ", "note": ""}


class Messages(widgets.HTML):
    """The latest messages of each topic, as pairs of a kind and a text."""

    def __init__(self) -> None:
        super().__init__(layout={"height": "auto"})
        self._topics: dict[str, list[tuple[str, str]]] = {}

    def texts(self, kind: str) -> list[str]:
        """What the page shows of a kind: "error", "warning" or "note"."""
        pairs = (pair for topic in list(self._topics.values()) for pair in topic)
        return list(dict.fromkeys(text for each, text in pairs if each == kind))

    def post(self, topic: str, *messages: tuple[str, str]) -> None:
        """Replace the messages of a topic."""
        self._topics[topic] = [(kind, in_page_words(text, topic)) for kind, text in messages]
        self.value = "".join(
            f'<div class="mkslib-message mkslib-{kind} tex2jax_ignore mathjax_ignore">'
            f"{prefix}{html.escape(text)}</div>"
            for kind, prefix in _PREFIXES.items()
            for text in self.texts(kind)
        )

    @contextmanager
    def catching(self, topic: str) -> Iterator[list[str]]:
        """Post the block's error and warnings, and the notes that it adds to the given list."""
        notes: list[str] = []
        errors: list[str] = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MkslibWarning)
            try:
                yield notes
            except (InputError, OSError) as error:
                errors.append(str(error))
            except Exception as error:
                errors.append(f"{error!r}. This was not foreseen; Jupyter's log has the details.")
                raise
            finally:
                self.post(
                    topic,
                    *(("error", each) for each in errors),
                    *(("warning", str(each.message)) for each in caught),
                    *(("note", each) for each in notes),
                )
