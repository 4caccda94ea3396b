"""What was released keeps working: names, import paths, arguments, flags and notebook parameters.

released.json lists all that the manuals of commits f93ecae and 7d5acba name, and that their
notebooks use. Entries are only ever added to, as `describe`, `flags` and the notebooks' defaults
give them.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

from mkslib.cli.program import build_parser
from mkslib.notebook.study.catalogue import find_notebooks

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))
PLAIN = (type(None), bool, int, float, str, tuple)


def arguments(function):
    """Each argument as "name" or "name=default", with "*" before those given only by name."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        word = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "") + each.name
        if each.default is not each.empty:
            word += f"={each.default!r}" if isinstance(each.default, PLAIN) else "=..."
        words.append(word)
    return words


def describe(path):
    """The arguments of what a dotted path leads to, or None if it takes none."""
    owner, _, name = path.rpartition(".")
    parent = pkgutil.resolve_name(owner)
    if dataclasses.is_dataclass(parent) and name in parent.__dataclass_fields__:
        return None
    value = pkgutil.resolve_name(path)
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    return arguments(value) if callable(value) and not is_error else None


def broken_calls(old, new):
    """The ways in which a call that suited the ``old`` arguments could go wrong with the new."""

    def by_place(words):
        return words[: next((i for i, word in enumerate(words) if word[0] == "*"), len(words))]

    def name(word):
        return word.partition("=")[0]

    places = [[name(word) for word in by_place(words)] for words in (old, new)]
    faults = ["order"] if places[1][: len(places[0])] != places[0] else []
    # An argument may gain a default, but not lose or change one.
    kept = {"*", *new, *map(name, new)}
    faults += [f"lost {word}" for word in old if word not in kept]
    needed = [word for word in new if "=" not in word and word[0] != "*"]
    return faults + [f"needs {word}" for word in needed if word not in old]


def flags(parser):
    """Each flag with its default, and the positional arguments that are required."""
    return {
        flag: repr(action.default) if action.option_strings else ""
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
        if action.option_strings or action.required
    }


def commands():
    actions = build_parser()._actions
    return next(each for each in actions if isinstance(each, argparse._SubParsersAction)).choices


def test_names_and_arguments():
    faults = {}
    for path, old in RELEASED["names"].items():
        new = describe(path)
        if old is not None and (found := broken_calls(old, new)):
            faults[path] = found
    assert faults == {}


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (["a=0", "b=1", "c=2", "d=3"], []),
        (["b=1", "a=0", "*", "c=2"], ["order"]),
        (["a", "*", "b=1", "c=2"], ["order"]),
        (["a", "b=5", "*", "c=2"], ["lost b=1"]),
        (["a", "b=1", "*", "d"], ["lost c=2", "needs d"]),
    ],
)
def test_a_break_would_be_seen(new, faults):
    assert broken_calls(["a", "b=1", "*", "c=2"], new) == faults


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command):
    parser, old = commands()[command], RELEASED["commands"][command]
    assert old.items() <= flags(parser).items()
    required = [each for each in parser._actions if each.required]
    assert all((each.option_strings or [each.dest])[0] in old for each in required)


@pytest.mark.parametrize("name", RELEASED["notebooks"])
def test_notebook_parameters(name):
    (notebook,) = find_notebooks([name])
    assert notebook.name == name
    assert set(RELEASED["notebooks"][name]) <= set(notebook.defaults)


def test_former_paths_give_the_same_objects_by_any_spelling():
    program = """
import mkslib
assert mkslib.laws.Voce is mkslib.Voce and mkslib.models.paper.PaperModel is mkslib.PaperModel
import mkslib.widgets.slider, mkslib.io.flow_curves as curves
from mkslib.widgets import slider
from mkslib import places
from mkslib.generators import *
assert slider is mkslib.notebook.slider and curves.load_test is mkslib.load_test
assert generate is mkslib.generate and places.ROOT.is_dir() and not hasattr(places, "nothing")
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_papers_helper_is_short_and_needs_no_solver():
    files = Path(inspect.getfile(pkgutil.resolve_name("mkslib.paper"))).parent.glob("*.py")
    assert sum(len(each.read_text(encoding="utf-8").splitlines()) for each in files) < 1300
    program = "from mkslib.paper import *; import sys; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_imports_of_scripts_that_the_explorer_wrote():
    from mkslib.io.phrases import read_test
    from mkslib.specimens import as_specimen

    import mkslib

    assert (read_test, as_specimen) == (mkslib.io.read_test, mkslib.as_specimen)
