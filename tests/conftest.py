import locale
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
_LOCALE = locale.setlocale(locale.LC_ALL)


@pytest.fixture(autouse=True)
def _same_locale():
    """A compiled library may leave the process in the C locale, where later tests read ASCII."""
    locale.setlocale(locale.LC_ALL, _LOCALE)


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout, which is not ours to distribute."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared are absent")
    return folder
