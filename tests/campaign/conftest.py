import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

from mkslib.analysis.campaign import run_campaign


class Study:
    """A small campaign, and the table of an undisturbed run of it."""

    contrasts = (0.5, 2.0, 5.5, 10.0)
    volumes = np.random.default_rng(0).random((6, 6, 5, 4)) < 0.4
    size = len(contrasts) * len(volumes)

    def __init__(self):
        self.clean = self.run(workers=1)

    def run(self, **settings):
        return run_campaign(self.volumes, self.contrasts, progress=False, **settings)

    def assert_clean(self, table):
        for field in fields(table):
            np.testing.assert_array_equal(
                getattr(table, field.name), getattr(self.clean, field.name), strict=True
            )


@pytest.fixture(scope="session")
def study():
    return Study()


@pytest.fixture
def solves(monkeypatch):
    """The keyword arguments of every solve that this process makes from now on."""
    from mkslib import solver

    calls, simulate = [], solver.simulate

    def record(*arguments, **settings):
        calls.append(settings)
        return simulate(*arguments, **settings)

    monkeypatch.setattr(solver, "simulate", record)
    return calls


@pytest.fixture
def start_python(tmp_path):
    """Start a script in the test's folder. It does not outlive the test."""
    started = []

    def start(script, *arguments):
        command = [sys.executable, "-c", script, *map(str, arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
