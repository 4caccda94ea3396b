"""The notebooks that exist, and the parameters that each declares."""

import ast
import difflib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mkslib import paths
from mkslib.errors import InputError


@dataclass(frozen=True)
class Notebook:
    """A notebook's ``defaults``, and what its metadata say under "mkslib".

    ``small`` holds its parameters for a quick run, and ``outside`` names those that point to
    files from elsewhere, which alone may be set when it is refreshed. One that is ``linked``
    to others saves or loads the study's data.
    """

    path: Path
    defaults: dict[str, Any]
    small: dict[str, Any]
    outside: list[str]
    linked: bool

    @property
    def name(self) -> str:
        return self.path.stem

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a notebook whose parameters cell assigns literals to names."""
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            (cell,) = (c for c in content["cells"] if "parameters" in c["metadata"].get("tags", []))
            lines: list[Any] = ast.parse("".join(cell["source"])).body
            defaults = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
        except (ValueError, KeyError, AttributeError, SyntaxError):
            raise InputError(
                f"{path.name} must be a notebook with one cell tagged 'parameters', "
                "whose lines are name = literal."
            ) from None
        settings = content["metadata"].get("mkslib", {})
        code = "".join("".join(c["source"]) for c in content["cells"] if c["cell_type"] == "code")
        linked = bool(re.search(r"study\.(save|load)", code))
        return cls(path, defaults, settings.get("small", {}), settings.get("outside", []), linked)

    def parameters(self, overrides: Mapping[str, str], small: bool) -> dict[str, Any]:
        """The values to inject, given the text of each override on the command line."""
        own = {name: text for name, text in overrides.items() if name in self.defaults}
        values = {name: _parse(name, text, self.defaults[name]) for name, text in own.items()}
        return (self.small if small else {}) | values


def find_notebooks(choices: Sequence[str] = ()) -> list[Notebook]:
    """The notebooks in order: all, or those chosen by number (5), range (03-06) or name."""
    files = sorted((paths.ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb"))
    if not files:
        raise InputError("This installation has no notebooks; install mkslib again.")
    chosen = {path for choice in choices for path in _matches(choice, files)}
    return [Notebook.read(path) for path in sorted(chosen or files)]


def check_overrides(notebooks: Iterable[Notebook], names: Iterable[str]) -> None:
    """Refuse a parameter that none of the notebooks would use."""
    known = sorted({name for each in notebooks for name in each.defaults} - {"output_dir"})
    for name in names:
        if name == "output_dir":
            raise InputError("Set the output folder with --output, not with -p output_dir.")
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            remedy = f"did you mean {close[0]}?" if close else f"they have {', '.join(known)}."
            raise InputError(f"The chosen notebooks have no parameter {name!r}; {remedy}")


def check_lists(notebook: str, variables: Mapping[str, Any]) -> None:
    """Refuse text or a lone number, as ``papermill -p`` gives them, for a notebook's lists."""
    path = paths.ROOT / "notebooks" / f"{notebook}.ipynb"
    for name, default in Notebook.read(path).defaults.items() if path.is_file() else ():
        value = variables.get(name)
        if isinstance(default, list) and isinstance(value, str | int | float):
            items = str(value).strip("[]() ")
            raise InputError(
                f"{name} must be a list, not {value!r}. papermill's -p cannot give one; use "
                f'-y "{name}: [{items}]", or mkslib run {notebook[:2]} -p {name} "{items}".'
            )


def _matches(choice: str, files: list[Path]) -> list[Path]:
    ends = choice.split("-")
    if len(ends) <= 2 and all(end.isdecimal() for end in ends):
        found = [path for path in files if int(ends[0]) <= int(path.stem[:2]) <= int(ends[-1])]
    else:
        found = [path for path in files if Path(choice).stem in (path.stem, path.stem[3:])]
    if not found:
        names = ", ".join(path.stem for path in files)
        raise InputError(f"There is no notebook {choice!r}; choose from {names}.")
    return found


def _parse(name: str, text: str, default: Any) -> Any:
    """Read text as a value of the same kind as the default."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        value = text
    if isinstance(default, list | tuple) and not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    if (
        default is None
        or type(value) is type(default)
        or {type(value), type(default)} == {int, float}
    ):
        return value
    raise InputError(f"Cannot read {text!r} for {name}; give a value like {default!r}.")
