"""What the page's controls hold, as values that `work` can store."""

from collections.abc import Collection
from typing import Any


def state_of(page: Any) -> dict[str, Any]:
    """Every control's value, the files and the pins."""
    state = {name: each.state() for name, each in _groups(page).items()}
    # A choice is kept by its label, since its value may be a model.
    state |= {name: getattr(each, "label", each.value) for name, each in _controls(page).items()}
    return state | {"tab": page.tabs.selected_index, "pins": page.pins.curves}


def restore(page: Any, state: dict[str, Any], kept: Collection[str] = ()) -> None:
    """Set every control, but for those that are named in ``kept``."""
    for name, group in _groups(page).items():
        if name not in kept:
            group.restore(state[name])
    for name, control in _controls(page).items():
        if name in kept:
            continue
        if not hasattr(control, "label"):
            control.value = state[name]
        elif state[name] in map(str, control.options):
            control.label = state[name]
    page.pins.restore(state["pins"])
    page.tabs.selected_index = state["tab"]


def _groups(page: Any) -> dict[str, Any]:
    return {"file": page.file, "laws": page.laws, "measured": page.measured}


def _controls(page: Any) -> dict[str, Any]:
    """The single controls, in the order in which to set them."""
    holders = {
        page.generated: ("family", "fraction", "size", "aspect", "direction", "seed"),
        page: ("axis", "strain", "large_strain", "engineering", "model"),
        page.take_away: ("program", "extension"),
    }
    return {name: getattr(each, name) for each, names in holders.items() for name in names}
