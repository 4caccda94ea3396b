"""The page: its controls, and what each of them sets in motion."""

import gc
from contextlib import suppress
from functools import cache
from typing import Any

import ipywidgets as widgets

from mkslib._arrays import Mask
from mkslib._storage import PathLike
from mkslib.errors import InputError
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import Tension
from mkslib.microstructure.volumes import VolumeLike
from mkslib.notebook.explorer import shown
from mkslib.notebook.explorer.case import Background, Case, Stopped
from mkslib.notebook.explorer.controls import STYLE_SHEET, control, heading
from mkslib.notebook.explorer.files import FileSource, MeasuredTest
from mkslib.notebook.explorer.generated import GeneratedSource, Source
from mkslib.notebook.explorer.materials import LawControls, PhaseLike
from mkslib.notebook.explorer.pins import Pins
from mkslib.notebook.explorer.shown import save
from mkslib.notebook.explorer.views import Views
from mkslib.results.agreement import compare
from mkslib.results.responses import Curve, SimulatedCurve
from mkslib.results.tensile import TensileTest
from mkslib.surrogate import registry

_SOLVE, _STOP = "Run the solver", "Stop the solver"
_DIAGONALS = {"45° in xy": (1, 1, 0), "45° in xz": (1, 0, 1), "45° in yz": (0, 1, 1)}


def explore(
    ms: VolumeLike | PathLike | None = None,
    soft: PhaseLike | Alloy | None = None,
    hard: PhaseLike | None = None,
    strain: float = 0.1,
    *,
    model: registry.ModelLike = None,
    measured: TensileTest | PathLike | None = None,
) -> "Explorer":
    """The explorer, which Jupyter shows when this is a cell's last line.

    It starts from the volume, image or file ``ms`` and two phases or laws or one `Alloy`, or else
    from a generated volume of dual-phase steel. ``measured`` lays a test over the curves, and
    ``model`` adds that model's curve for the paper's rigid-plastic problem.
    """
    page = Explorer(ms, soft, hard, strain, model, measured)
    _spare_the_libraries()
    return page


@cache
def _spare_the_libraries() -> None:
    """Keep the garbage collector off all that is loaded by now: a pass over it stalls a slider."""
    gc.collect()
    gc.freeze()


class Explorer(widgets.Box):
    """Controls beside the views that follow them. Make one with `explore`."""

    def __init__(
        self,
        ms: VolumeLike | PathLike | None,
        soft: PhaseLike | Alloy | None,
        hard: PhaseLike | None,
        strain: float,
        model: registry.ModelLike,
        measured: TensileTest | PathLike | None = None,
    ) -> None:
        self._source: Source | None = None
        self._case: Case | None = None
        self._measured: shown.Shown | None = None
        self._curves: list[shown.Shown] = []
        self._unit = ""
        self._background = Background()
        self.generated, self.file = GeneratedSource(), FileSource(ms)
        self.laws, self.views = LawControls(soft, hard), Views()
        self.pins, self.measured = Pins(), MeasuredTest(measured)
        self.tabs = widgets.Tab([self.generated.box, self.file.box], titles=["Generate", "File"])
        self.tabs.selected_index = int(ms is not None)
        directions = {name: name for name in "xyz"} | _DIAGONALS
        self.axis = control(widgets.Dropdown, "Pull along", options=directions)
        self.strain = control(widgets.FloatText, "To strain", value=strain, step=0.01)
        self.engineering = control(widgets.Checkbox, "Engineering values")
        self.model = _model_control(model)
        self.file_name = widgets.Text("explored.npz", layout={"flex": "1 1 0"})
        wide = {"width": "auto", "margin": "6px 2px 2px"}
        self.solve_button = widgets.Button(description=_SOLVE, button_style="primary", layout=wide)
        self.save_button = widgets.Button(
            description="Save with volume", tooltip="in Jupyter's folder"
        )
        self.downloads = widgets.HTML()
        column = [
            *(self.tabs, heading("Phases"), self.laws.box),
            *(heading("Test"), self.axis, self.strain, self.engineering, self.solve_button),
            *(heading("Compare"), self.pins.box, self.model, self.measured.box),
            *(heading("Take away"), self.downloads),
            widgets.HBox([self.file_name, self.save_button]),
            widgets.HTML(STYLE_SHEET),
        ]
        narrow = {"flex": "1 1 290px", "max_width": "345px", "margin": "0 10px 0 0"}
        side = widgets.VBox(column, layout=narrow)
        super().__init__([side, self.views], layout={"flex_flow": "row wrap"})
        self.add_class("mkslib-explorer")

        self.generated.on_change = self.file.on_change = self._read_volume
        self.laws.on_change, self.pins.on_change = self._read_case, self._show_curves
        self.measured.on_change = self._read_measured
        self.tabs.observe(self._read_volume, "selected_index")
        self.axis.observe(self._show_volume, "value")
        self.strain.observe(self._read_case, "value")
        self.model.observe(self._predict_ideal, "value")
        self.engineering.observe(self._show_curves, "value")
        self.solve_button.on_click(self._start_or_stop)
        self.save_button.on_click(self._save)
        self._read_volume()
        if measured is not None:
            self._read_measured()

    @property
    def volume(self) -> Mask | None:
        """The volume, True where hard, or None while the controls give none."""
        return self._source.volume if self._source else None

    @property
    def tests(self) -> dict[str, TensileTest]:
        """The curves on the page by their names, such as "model" and "solver"."""
        return {each.name: each.test for each in self._curves}

    def solve_test(self) -> TensileTest | None:
        """Run the solver as its button does, and wait for the test."""
        self._background.start(self._solve)
        try:
            self._background.wait()
        finally:
            self._background.stop()
        return self._case.solved if self._case else None

    @property
    def prediction(self) -> Curve | None:
        """The model's curve for the paper's problem, or None if the controls pose none."""
        with suppress(InputError):
            if case := self._case:
                return case.ideal or case.predict_ideal(self.model.value or None)
        return None

    @property
    def simulation(self) -> SimulatedCurve | None:
        """The curve of `solve`, until the controls move."""
        return self._case.ideal_solved if self._case else None

    def solve(self) -> SimulatedCurve | None:
        """Solve the paper's problem for the volume and laws on the page, and draw its curve."""
        self._background.stop()
        if self._case:
            with self.views.messages.catching("solver"):
                self._case.ideal_solved = self._case.solve_ideal()
            self._show_curves()
        return self.simulation

    # A change enters this chain at the first step that it affects.

    def _read_volume(self, _change: object = None) -> None:
        self._background.stop()
        self._source = None
        with self.views.messages.catching("volume") as notes:
            self._source = (self.file if self.tabs.selected_index else self.generated).read(notes)
        self._show_volume()

    def _show_volume(self, _change: object = None) -> None:
        self._background.stop()
        picture = self.file.picture if self.tabs.selected_index else None
        axis = self.axis.value if isinstance(self.axis.value, str) else "x"
        with self.views.messages.catching("views"):
            self.views.show_volume(self._source, picture, axis)
        self._read_case()

    def _read_case(self, _change: object = None) -> None:
        self._background.stop()
        self._case = None
        self.views.messages.post("solver")
        self.views.messages.post("save")
        with self.views.messages.catching("case") as notes:
            materials, load = self.laws.read(), Tension(self.strain.value, self.axis.value)
            self._unit = materials.unit
            if self._source is not None:
                if materials.alloy:
                    self.laws.show(materials := materials.at(float(self._source.volume.mean())))
                self._case = Case(self._source, materials, load)
                try:
                    self._case.predict()
                except InputError as fault:
                    notes.append(str(fault).replace("use simulate_test", "run the solver"))
        self._predict_ideal()

    def _predict_ideal(self, _change: object = None) -> None:
        self._background.stop()
        with self.views.messages.catching("ideal"):
            if case := self._case:
                case.ideal = None
                if self.model.value:
                    case.ideal = case.predict_ideal(self.model.value)
        self._show_curves()

    def _read_measured(self) -> None:
        self._background.stop()
        self._measured = None
        with self.views.messages.catching("measured") as notes:
            self._measured = self.measured.read(notes)
        self._show_curves()

    def _show_curves(self, _change: object = None) -> None:
        case, measured = self._case, self._measured
        own = case.shown(self.model.value) if case else []
        self._curves = curves = [*own, *self.pins.curves, *([measured] if measured else [])]
        self.views.show_curves(curves, self.engineering.value, self._unit or "MPa")
        fields = case and case.solved and case.solved.fields
        self.views.show_flow(fields.plastic_strain if fields else None)

        best = next((each for each in own[::-1] if each.test.load), None)
        notes = _findings(best, measured) if best else []
        self.views.messages.post("findings", *(("note", each) for each in notes))
        if case and best:
            share = f"{case.source.volume.mean():.0%}"
            best = best._replace(name=f"{case.source.name}, {share} hard, {self.axis.label}")
        self.pins.offer(best)
        self.solve_button.disabled, self.save_button.disabled = case is None, not own
        table, script = shown.curves_csv(curves), shown.script(curves, self.engineering.value)
        self.downloads.value = bool(table) * (
            shown.download_link("Download table", "explored.csv", table)
            + shown.download_link("Download script", "explored.py", script)
        )

    def _start_or_stop(self, _button: object) -> None:
        if self._background.running:
            self._background.stop()
        else:
            self._background.start(self._solve)

    def _solve(self) -> None:
        if (case := self._case) is None:
            return

        def progress(share: float) -> None:
            self._background.check()
            self.solve_button.description = f"{_STOP} ({share:.0%} done)"

        messages, self.solve_button.description = self.views.messages, _STOP
        messages.post("solver", ("note", "Solving. The solver's first run ever compiles it."))
        try:
            with messages.catching("solver") as notes:
                try:
                    case.solve(progress)
                except Stopped:
                    notes.append("The solver was stopped.")
                self._show_curves()
        finally:
            self.solve_button.description = _SOLVE

    def _save(self, _button: object) -> None:
        if self._source is None:
            return
        # The solver's thread may be catching warnings, and two cannot do that at once.
        try:
            table = shown.curves_csv(self._curves)
            message = "note", save(self.file_name.value, self._source.labelled, table)
        except (ValueError, OSError) as error:
            message = "error", str(error)
        self.views.messages.post("save", message)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle = {**super()._repr_mimebundle_(**options), "text/plain": repr(self)}
        picture = self.views.picture()
        return bundle | ({"image/png": picture} if picture else {})

    def __repr__(self) -> str:
        return "<the mkslib explorer: run this in Jupyter to use it>"


def _findings(best: shown.Shown, measured: shown.Shown | None) -> list[str]:
    """What the best curve's band is made of, and how a measured one compares with it."""
    shares = [f"{cause} {share:.0%}" for cause, share in best.test.budget.items()]
    notes = [f"The variance in the {best.name}'s band: {', '.join(shares)}."] * (len(shares) > 1)
    if measured:
        notes.append(f"{measured.name}: {compare(best.test, measured.test).sentence()}")
    return notes


def _model_control(model: registry.ModelLike) -> widgets.Dropdown:
    choices: dict[str, Any] = {"not drawn": ""}
    choices |= {f"by the {name} model": name for name in registry.NAMES}
    if (model := model or "") not in choices.values():
        model = choices["by the given model"] = registry.load_model(model)
    tooltip = "rigid-plastic phases with equal lateral strains, on the given mesh"
    return control(
        widgets.Dropdown, "Paper's curve", "7.4em", options=choices, value=model, tooltip=tooltip
    )
