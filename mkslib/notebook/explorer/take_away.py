"""What leaves the page: a table, a script and a material card, and the saved work."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import ipywidgets as widgets

from mkslib.errors import DataWarning, InputError
from mkslib.io.cards import PROGRAMS, material_card
from mkslib.mechanics.flow_tables import EXTENSIONS
from mkslib.notebook.explorer import shown
from mkslib.notebook.explorer.controls import Group, control
from mkslib.notebook.explorer.uploads import Upload


class TakeAway(Group):
    """The ``links``, the choices for the card, and the buttons that save and open work."""

    def __init__(self) -> None:
        programs = {"Abaqus or CalculiX": "abaqus", "LS-DYNA": "ls-dyna"}
        self.program = control(widgets.Dropdown, "Card for", "6.4em", options=programs)
        self.extension = control(widgets.Dropdown, "Past the test", "6.4em", options=EXTENSIONS)
        super().__init__(self.program, self.extension)
        self.links = widgets.HTML(layout={"height": "auto"})
        self.file_name = widgets.Text("explored.npz", layout={"flex": "1 1 0"})
        self.save = widgets.Button(description="Save work", tooltip="in Jupyter's folder")
        self.save.layout.width, self.open = "7em", Upload("Open saved work")
        saving = widgets.HBox([self.file_name, self.save])
        self.box = widgets.VBox([self.program, self.extension, self.links, saving, self.open])

    def offer(
        self, curves: Sequence[shown.Shown], best: shown.Shown | None, engineering: bool, unit: str
    ) -> None:
        """Link to the curves, and to a card of the ``best`` one if it has yielded."""
        files = {}
        if table := shown.curves_csv(curves):
            files = {"table": (".csv", table), "script": (".py", shown.script(curves, engineering))}
        # The card's comment repeats its warnings.
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=DataWarning):
            if best:
                program, extension = self.program.value, self.extension.value
                card = material_card(
                    best.test, program=program, extension=extension, unit=unit, source=best.name
                )
                files["card"] = PROGRAMS[program][0], card
        self.links.value = "".join(
            shown.download_link(f"Download {what}", f"explored{suffix}", content)
            for what, (suffix, content) in files.items()
        )
