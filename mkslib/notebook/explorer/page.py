"""The page: its controls, and what each of them sets in motion."""

import gc
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import ipywidgets as widgets

from mkslib._arrays import Mask
from mkslib._storage import PathLike
from mkslib.analysis.specimens import predict_test
from mkslib.errors import InputError
from mkslib.mechanics.alloys import Alloy
from mkslib.mechanics.loads import Tension
from mkslib.microstructure.volumes import VolumeLike
from mkslib.notebook.explorer import shown, work
from mkslib.notebook.explorer.case import Background, Case, Stopped
from mkslib.notebook.explorer.controls import STYLE_SHEET, control, heading
from mkslib.notebook.explorer.files import FileSource, MeasuredTests
from mkslib.notebook.explorer.generated import GeneratedSource, Source
from mkslib.notebook.explorer.materials import LawControls
from mkslib.notebook.explorer.phase_fields import PhaseLike
from mkslib.notebook.explorer.pins import Pins
from mkslib.notebook.explorer.state import restore, state_of
from mkslib.notebook.explorer.take_away import TakeAway
from mkslib.notebook.explorer.uploads import UploadFolder
from mkslib.notebook.explorer.views import Views
from mkslib.results.agreement import compare
from mkslib.results.responses import Curve, SimulatedCurve
from mkslib.results.tensile import TensileTest
from mkslib.surrogate import registry

_SOLVE, _STOP = "Run the solver", "Stop the solver"
_MOST_SOLVED = 6
_DIAGONALS = {"45° in xy": (1, 1, 0), "45° in xz": (1, 0, 1), "45° in yz": (0, 1, 1)}


class _Unset(float):
    """A default that can be told from the same number when it is given."""


_UNSET_STRAIN = _Unset(0.1)


def explore(
    ms: VolumeLike | PathLike | None = None,
    soft: PhaseLike | Alloy | None = None,
    hard: PhaseLike | None = None,
    strain: float = _UNSET_STRAIN,
    *,
    model: registry.ModelLike = None,
    measured: TensileTest | PathLike | None = None,
) -> "Explorer":
    """The explorer, which Jupyter shows when this is a cell's last line.

    It starts from the volume, image or file ``ms`` and two phases or laws or one `Alloy`, or else
    from a generated volume of dual-phase steel. ``measured`` lays a test over the curves, and
    ``model`` adds that model's curve for the paper's rigid-plastic problem. ``strain`` is 0.1 for
    phases that are given, and otherwise enough to reach Rm. A file that the explorer saved brings
    back the whole page, but for what is given here.
    """
    page = Explorer(ms, soft, hard, None if strain is _UNSET_STRAIN else strain, model, measured)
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
        strain: float | None,
        model: registry.ModelLike,
        measured: TensileTest | PathLike | None = None,
    ) -> None:
        self._source: Source | None = None
        self._case: Case | None = None
        self._solved: dict[str, TensileTest] = {}
        self._restoring = False
        self._curves: list[shown.Shown] = []
        self._unit = ""
        self._background = Background()
        self._uploads = UploadFolder()
        self.generated, self.file = GeneratedSource(), FileSource(self._uploads, ms)
        self.laws, self.views = LawControls(soft, hard), Views(self.file.painter)
        self.pins, self.measured = Pins(), MeasuredTests(self._uploads, measured)
        self.tabs = widgets.Tab([self.generated.box, self.file.box], titles=["Generate", "File"])
        self.tabs.selected_index = int(ms is not None)
        directions = {name: name for name in "xyz"} | _DIAGONALS
        self.axis = control(widgets.Dropdown, "Pull along", options=directions)
        self.strain = control(
            widgets.FloatText, "To strain", value=0.1 if strain is None else strain, step=0.01
        )
        self.large_strain = control(widgets.Checkbox, "Large strain", tooltip="the cell deforms")
        self.engineering = control(widgets.Checkbox, "Engineering values")
        self.model = _model_control(model)
        self.take_away = away = TakeAway()
        self.file_name, self.save_button, self.downloads = away.file_name, away.save, away.links
        wide = {"width": "auto", "margin": "6px 2px 2px"}
        self.solve_button = widgets.Button(description=_SOLVE, button_style="primary", layout=wide)
        column = [
            *(self.tabs, heading("Test"), self.axis, self.strain, self.large_strain),
            *(self.engineering, self.solve_button, heading("Phases"), self.laws.box),
            *(heading("Compare"), self.pins.box, self.model, self.measured.box),
            *(heading("Take away"), away.box, widgets.HTML(STYLE_SHEET)),
        ]
        narrow = {"flex": "0 0 auto", "width": "clamp(275px, 32%, 345px)", "margin": "0 8px 0 0"}
        side = widgets.VBox(column, layout=narrow).add_class("mkslib-scrolls")
        super().__init__([side, self.views])
        self.add_class("mkslib-explorer")

        self.generated.on_change = self.file.on_change = self._read_volume
        self.laws.on_change = self._read_case
        self.pins.on_change = away.on_change = self._show_curves
        self.measured.on_change = self._read_measured
        self.tabs.observe(self._read_volume, "selected_index")
        self.axis.observe(self._show_volume, "value")
        for each in (self.strain, self.large_strain):
            each.observe(self._read_case, "value")
        self.model.observe(self._predict_ideal, "value")
        self.engineering.observe(self._show_curves, "value")
        self.solve_button.on_click(self._start_or_stop)
        self.save_button.on_click(self._save)
        away.open.observe(self._take_work, "value")
        if measured is not None:
            self._read_measured()
        if work.holds_work(self.file.chosen):
            given = {"laws": soft, "strain": strain, "model": model}
            self._open(self.file.chosen, [name for name, each in given.items() if each is not None])
        else:
            self._read_volume()
            if strain is None and soft is None:
                self._reach_greatest_force()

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

    def save_work(self, path: PathLike) -> str:
        """Save the page as its button does, and say which files were written."""
        state = state_of(self)
        solved = self._case and self._case.solved
        state["solved"] = {self._case.key: solved} if self._case and solved else {}
        volume = self._source.labelled if self._source else None
        return work.save_work(os.fspath(path), volume, shown.curves_csv(self._curves), state)

    def open_work(self, path: PathLike) -> None:
        """Bring back a page that was saved. The pins and measured tests of this one stay."""
        self._restore(work.read_work(path), [])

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
        if self._restoring:
            return
        if self.tabs.selected_index and work.holds_work(self.file.chosen):
            self._open(self.file.chosen, [])
            return
        self._background.stop()
        self._source = None
        with self.views.messages.catching("volume") as notes:
            self._source = (self.file if self.tabs.selected_index else self.generated).read(notes)
        self._show_volume()

    def _show_volume(self, _change: object = None) -> None:
        if self._restoring:
            return
        self._background.stop()
        picture = self.file.picture if self.tabs.selected_index else None
        axis = self.axis.value if isinstance(self.axis.value, str) else "x"
        with self.views.messages.catching("views"):
            self.views.show_volume(self._source, picture, axis)
        self._read_case()

    def _read_case(self, _change: object = None) -> None:
        if self._restoring:
            return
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
                self._case = Case(
                    self._source, materials, load, self.large_strain.value, self._settings()
                )
                self._case.solved = self._solved.get(self._case.key) if self._solved else None
                try:
                    self._case.predict()
                except InputError as fault:
                    notes.append(str(fault))
        self._predict_ideal()

    def _predict_ideal(self, _change: object = None) -> None:
        if self._restoring:
            return
        self._background.stop()
        with self.views.messages.catching("ideal"):
            if case := self._case:
                case.ideal = None
                if self.model.value:
                    case.ideal = case.predict_ideal(self.model.value)
        self._show_curves()

    def _read_measured(self) -> None:
        if self._restoring:
            return
        with self._solver_held():
            with self.views.messages.catching("measured") as notes:
                self.measured.read(notes)
            self._show_curves()

    @contextmanager
    def _solver_held(self) -> Iterator[None]:
        """Two threads cannot catch warnings at once, so a solve that is under way starts again."""
        solving = self._background.running
        self._background.stop()
        yield
        if solving and self._case and not self._case.solved:
            self._background.start(self._solve)

    def _show_curves(self, _change: object = None) -> None:
        if self._restoring:
            return
        case, measured = self._case, self.measured.curves
        own = case.shown(self.model.value) if case else []
        self._curves = curves = [*own, *self.pins.curves, *measured]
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
        self.solve_button.disabled = case is None
        self.save_button.disabled = not (curves or self.file.picture)
        self.take_away.offer(curves, best, self.engineering.value, self._unit)

    def _settings(self) -> tuple[tuple[str, str], ...]:
        """The controls behind the present case, by which pins are told apart."""
        test = {"along": self.axis.label, "to strain": f"{self.strain.value:g}"}
        test["geometry"] = "deforming" if self.large_strain.value else "fixed"
        own = self._source.settings if self._source else {}
        return tuple({**own, **self.laws.settings(), **test}.items())

    def _reach_greatest_force(self) -> None:
        """Lengthen the test to a little past Rm. Without a specimen yet, take a steel's strain."""
        elongation = 0.2
        if case := self._case:
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                elongation = predict_test(case.source.specimen, case.phases, 0.5).uniform_elongation
        if elongation > 0:
            self.strain.value = max(math.ceil(22 * math.log1p(elongation)) / 20, 0.1)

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
                    latest = [*self._solved.items(), (case.key, case.solved)][-_MOST_SOLVED:]
                    self._solved = {key: test for key, test in latest if test}
                except Stopped:
                    notes.append("The solver was stopped.")
                self._show_curves()
        finally:
            self.solve_button.description = _SOLVE

    def _save(self, _button: object) -> None:
        with self._solver_held(), self.views.messages.catching("save") as notes:
            notes.append(self.save_work(self.file_name.value))

    def _take_work(self, _change: object) -> None:
        for file in self.take_away.open.value:
            self._open(self._uploads.add(file["name"], file.get("content", b"")), [])

    def _open(self, path: PathLike, kept: list[str]) -> None:
        try:
            self._restore(work.read_work(path), kept)
            message = "note", f"Opened the work in {path}."
        except InputError as error:
            if self.file.chosen == os.fspath(path):
                self.file.start_afresh()
            message = "error", str(error)
        self.views.messages.post("save", (message[0], self.file.as_known(message[1])))

    def _restore(self, state: dict[str, Any], kept: list[str]) -> None:
        """Set every control but those ``kept``, and only then compute."""
        self._background.stop()
        self._restoring = True
        try:
            restore(self, state, kept)
            self._solved |= state["solved"]
        finally:
            self._restoring = False
        self._read_measured()
        self._read_volume()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle = {**super()._repr_mimebundle_(**options), "text/plain": repr(self)}
        picture = self.views.picture()
        return bundle | ({"image/png": picture} if picture else {})

    def __repr__(self) -> str:
        return "<the mkslib explorer: run this in Jupyter to use it>"


def _findings(best: shown.Shown, measured: list[shown.Shown]) -> list[str]:
    """What the best curve's band is made of, and how measured ones compare with it."""
    shares = [f"{cause} {share:.0%}" for cause, share in best.test.budget.items()]
    notes = [f"The variance in the {best.name}'s band: {', '.join(shares)}."] * (len(shares) > 1)
    return notes + [f"{each.name}: {compare(best.test, each.test).sentence()}" for each in measured]


def _model_control(model: registry.ModelLike) -> widgets.Dropdown:
    choices: dict[str, Any] = {"not drawn": ""}
    choices |= {f"by the {name} model": name for name in registry.NAMES}
    if (model := model or "") not in choices.values():
        model = choices["by the given model"] = registry.load_model(model)
    tooltip = "rigid-plastic phases with equal lateral strains, on the given mesh"
    return control(
        widgets.Dropdown, "Paper's curve", "7.4em", options=choices, value=model, tooltip=tooltip
    )
