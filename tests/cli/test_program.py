"""What holds for every command: discovery, exit statuses, and one-line errors and warnings."""

import io
import os
import pkgutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mkslib
from mkslib.cli import commands, main, options, output
from mkslib.cli.commands import generate
from mkslib.cli.parser import Parser
from mkslib.errors import DataWarning, InputError, warn

ANY_COMMAND = "generate noise -o out.npy"


def test_version(terminal):
    assert terminal.text("--version") == f"mkslib {mkslib.__version__}\n"


@pytest.mark.parametrize(
    "name", ["predict", "simulate", "curve", "generate", "campaign", "screen", "design"]
)
def test_commands_are_listed_and_have_help(terminal, name):
    assert name in [module.name for module in pkgutil.iter_modules(commands.__path__)]
    assert f"    {name}" in terminal.text("--help")
    assert f"example: mkslib {name}" in terminal.text(f"{name} --help")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_in_a_narrow_encoding_escapes_what_it_lacks(tmp_path, monkeypatch, encoding):
    np.savez(tmp_path / "a.npz", **{"\u03b1_phase": np.indices((3, 3, 3))[0] > 0})
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["info", str(tmp_path / "a.npz")]) == 0
    assert rb"\u03b1_phase" in sys.stdout.buffer.getvalue()


def test_starting_imports_nothing_heavy():
    script = "import sys, mkslib.cli; mkslib.cli.main(['--version']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mkslib.cli.commands.curve" in loaded
    assert not {"numpy", "scipy", "numba", "matplotlib", "sklearn"} & set(loaded)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        ("guess", "invalid choice"),
        ("predict a.npy", "--contrast"),
        ("predict a.npy --contrast high", "'high'"),
        ("predict a.npy --contrast 2 --axis w", "'w'"),
        ("predict a.npy --contrast 2 --level 90", "probability"),
        ("predict a.npy --contrast 2 --colour", "--colour"),
        ("simulate a.npy --contrast 2 --loading 1 2", "3 or 9"),
        ("simulate a.npy --contrast 2 --axis x --loading 1,-1,0", "not allowed"),
    ],
)
def test_misuse_is_one_line_and_status_2(terminal, command, message):
    assert message in terminal.error(command)
    assert terminal.run(command) == 2


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (InputError("Two\n  lines."), 1, "mkslib: error: Two lines."),
        (PermissionError(13, "Denied", "a.npy"), 1, "mkslib: error: a.npy: Denied."),
        (MemoryError(), 1, "mkslib: error: Out of memory"),
        (KeyError("bug"), 1, "mkslib: error: Unexpected KeyError: 'bug'"),
        (KeyboardInterrupt(), 130, "mkslib: interrupted"),
    ],
)
def test_whatever_is_raised_becomes_the_only_line(terminal, monkeypatch, error, status, line):
    def fail(args):
        output.note("Took label 2.", unless_failed=True)
        raise error

    monkeypatch.setattr(generate, "run", fail)
    assert terminal.run(ANY_COMMAND) == status
    assert terminal.err.startswith(line)
    assert terminal.err.count("\n") == 1
    terminal.run("--version")
    assert terminal.err == ""


def test_debugging_lets_the_error_through(terminal, monkeypatch):
    monkeypatch.setattr(generate, "run", lambda args: 1 / 0)
    monkeypatch.setenv("MKSLIB_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        main(ANY_COMMAND.split())


def test_warnings_are_one_line_each_and_leave_the_json_clean(terminal, monkeypatch):
    def run(args):
        for message in ("Odd.", "Odd.", "Very\nodd."):
            warn(message, DataWarning)
        output.print_json({"values": np.array([1.5, np.nan]), "flag": np.True_})

    monkeypatch.setattr(generate, "run", run)
    assert terminal.json(ANY_COMMAND) == {"values": [1.5, None], "flag": True}
    assert terminal.err == "mkslib: warning: Odd.\nmkslib: warning: Very odd.\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_the_program_in_silence(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "mkslib", *ANY_COMMAND.split(), "--fraction", "0.5"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@given(
    values=st.lists(st.floats(allow_nan=False) | st.integers(-99, 99), min_size=1, max_size=5),
    gap=st.sampled_from([" ", ",", ", ", " --contrast "]),
    form=st.sampled_from(["a.npy --contrast {}", "--contrast {} a.npy"]),
)
def test_numbers_are_read_in_any_spelling_on_either_side_of_the_file(values, gap, form):
    parser = Parser()
    options.add_microstructure(parser)
    options.add_contrast(parser)
    args = parser.parse_args(form.format(gap.join(map(str, values))).split())
    assert (args.file, args.contrast) == ("a.npy", values)
