import json
from dataclasses import replace

import numpy as np
import pytest

from mkslib.cli import main
from mkslib.paper.base import Model


class Terminal:
    """Runs commands in this process, and checks what every command promises."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, command, *words):
        status = main([*command.split(), *map(str, words)])
        self.out, self.err = self._capsys.readouterr()
        return status

    def text(self, command, *words):
        assert self.run(command, *words) == 0, self.err
        return self.out

    def json(self, command, *words):
        return json.loads(self.text(command, *words, "--json"), parse_constant=pytest.fail)

    def error(self, command, *words):
        assert self.run(command, *words) != 0
        assert self.out == ""
        (line,) = self.err.splitlines()
        assert line.startswith("mkslib: error: ")
        assert "Unexpected" not in line
        return line


@pytest.fixture
def terminal(capsys, tmp_path, monkeypatch):
    """A terminal in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MKSLIB_DEBUG", raising=False)
    return Terminal(capsys)


@pytest.fixture
def stack(terminal):
    """Three volumes, saved with the labels 1 and 2 as stack.npy, and the first as one.npy."""
    masks = np.random.default_rng(0).random((3, 8, 7, 6)) < np.reshape(
        [0.3, 0.5, 0.7], (3, 1, 1, 1)
    )
    np.save("stack.npy", masks + 1)
    np.save("one.npy", masks[0] + 1)
    return masks


class ToyModel(Model):
    """The rule of mixtures, with intervals as wide as their level, wary above 60% hard phase."""

    contrast_range = (1, 100)
    to_arrays = from_arrays = None

    def describe(self, stack):
        return stack.mean(axis=(1, 2, 3))

    def respond(self, fraction, contrast):
        return np.stack([1 + fraction[:, None] * (contrast - 1), contrast**0, contrast**0])

    def _predict(self, fraction, *others):
        return self._with_uncertainty(super()._predict(fraction, *others), fraction)

    def curve(self, fraction, *others):
        return self._with_uncertainty(super().curve(fraction, *others), fraction)

    def _with_uncertainty(self, result, fraction):
        def intervals(name, level):
            return getattr(result, name) - level, getattr(result, name) + level

        return replace(result, unfamiliar=fraction > 0.6, _intervals=intervals)


@pytest.fixture
def toy_model(monkeypatch):
    """Stands in for the shipped models."""
    monkeypatch.setattr("mkslib.surrogate.registry._shipped", lambda name: ToyModel())
