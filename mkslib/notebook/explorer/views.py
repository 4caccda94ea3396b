"""The right-hand side of the page: pictures, numbers and messages."""

import io
from collections.abc import Sequence

import ipywidgets as widgets
from PIL import Image

from mkslib._arrays import Floats
from mkslib.microstructure.segmentation import Segmentation
from mkslib.microstructure.volumes import Volume
from mkslib.notebook.explorer import charts, maps
from mkslib.notebook.explorer.controls import Messages, control, set_stale, set_visible
from mkslib.notebook.explorer.generated import Source
from mkslib.notebook.explorer.painting import Painter
from mkslib.notebook.explorer.shown import Shown, certificates
from mkslib.paper.statistics import two_point

_SLICES, _STATISTICS, _MICROGRAPH = range(3)


class Views(widgets.VBox):
    """Every view of a case. Of those in tabs, only the open one is drawn."""

    def __init__(self, painter: Painter) -> None:
        self._painter = painter
        self._source: Source | None = None
        self._axis = "x"
        self._flow: Floats | None = None
        self.curve, self.solid = charts.CurvePanel(), maps.SolidPanel()
        self.slices, self.flow = maps.SlicesPanel(), maps.FlowPanel()
        self.scores, self.statistics = charts.ScoresPanel(), maps.StatisticsPanel()
        self.micrograph = maps.MicrographPanel()
        self.messages, self.table = Messages(), widgets.HTML(layout={"height": "auto"})
        self.origin = widgets.HTML(layout={"height": "auto"})
        self.position = control(
            widgets.FloatSlider, "Slices at", "4.4em", value=0.5, max=1, step=0.01, readout=False
        )
        pairs = {f"{a} and {b}": (a, b) for a, b in ((1, 2), (1, 3), (2, 3), (3, 4))}
        self.components = control(widgets.Dropdown, "PCs", "4.4em", options=pairs)
        self._tabs = [
            _grid(
                "5.5fr 2.5fr", '"slices side" "flow side"', self.slices, self.flow, self.position
            ),
            _grid(
                "5.5fr 2.5fr",
                '"statistics scores" ". side"',
                *(self.statistics, self.scores, self.components),
            ),
            widgets.VBox([painter.box, self.micrograph]),
        ]
        self.tabs = widgets.Tab()
        self.position.layout.grid_area = self.components.layout.grid_area = "side"
        self.tabs.observe(self._show_tab, "selected_index")
        for each in (self.position, self.components):
            each.observe(self._show_tab, "value")
        top = _grid("5fr 3fr", '"curve solid"', self.curve, self.solid)
        top.layout.flex, top.layout.overflow = "none", "hidden"
        # The curves stay in view, and the rest scrolls under them.
        rest = widgets.VBox([self.table, self.messages, self.tabs, self.origin])
        rest.add_class("mkslib-scrolls")
        layout = {"flex": "1 1 0", "min_width": "0", "max_width": "900px", "overflow": "hidden"}
        super().__init__([top, rest], layout=layout)

    def show_volume(self, source: Source | None, picture: Volume | None, axis: str) -> None:
        """Draw a volume and the picture that it came from, or fade the last if there is none."""
        self._source, self._axis, self._flow = None, axis, None
        was_open, had_picture = self.tabs.selected_index or 0, len(self.tabs.children) > _MICROGRAPH
        self.tabs.children = self._tabs[: None if picture else _MICROGRAPH]
        self.tabs.titles = ("Slices", "Statistics", "Micrograph")[: len(self.tabs.children)]
        if picture:
            paintable = isinstance(picture, Segmentation) and picture.labels.ndim == 2
            paintable = paintable and set(picture.fractions) <= {0, 1}
            (self._painter if paintable else self.micrograph).show(picture)  # type: ignore[arg-type]
            set_visible(self._painter.box, paintable)
            set_visible(self.micrograph, not paintable)
        opens = picture and not (had_picture and source)
        self.tabs.selected_index = _MICROGRAPH if opens else was_open % len(self.tabs.children)
        self._source = source
        if source:
            self.origin.value = source.caption()
            self.solid.show(source.labelled)
        self._show_tab()

    def show_curves(self, curves: Sequence[Shown], engineering: bool, unit: str) -> None:
        """Draw the curves, or fade the last ones if there are none."""
        if curves:
            self.curve.show(curves, engineering, unit)
        set_stale(self.curve, not curves)
        set_visible(self.curve, bool(self.curve.value))
        self.table.value = certificates(curves)

    def show_flow(self, plastic_strain: Floats | None) -> None:
        """Draw the solver's field under the slices, or hide it."""
        if plastic_strain is not self._flow:
            self._flow = plastic_strain
            self._show_tab()

    def picture(self) -> bytes | None:
        """The main panels as one PNG, for a reader who has no kernel."""
        if not (self.curve.value and self.solid.value):
            return None
        rows = [[self.curve, self.solid], [self.slices]] + [[self.flow]] * (self._flow is not None)
        images = [
            [Image.open(io.BytesIO(each.value)) for each in row if each.value] for row in rows
        ]
        size = sum(each.width for each in images[0]), sum(row[0].height for row in images if row)
        sheet, top = Image.new("RGB", size, "white"), 0
        for row in filter(None, images):
            left = 0
            for each in row:
                sheet.paste(each, (left, top))
                left += each.width
            top += row[0].height
        file = io.BytesIO()
        sheet.quantize(256, Image.Quantize.MAXCOVERAGE).save(file, format="png", optimize=True)
        return file.getvalue()

    def _show_tab(self, _change: object = None) -> None:
        source, flow = self._source, self._flow
        if source and self.tabs.selected_index == _SLICES:
            self.slices.show(source.volume, self.position.value)
            if flow is not None:
                self.flow.show(flow, source.volume, self.position.value)
        elif source and self.tabs.selected_index == _STATISTICS:
            self.statistics.show(two_point(source.volume))
            self.scores.show(charts.pc_scores(source.volume, self._axis), self.components.value)
        set_visible(self.flow, flow is not None)
        for view in (self.origin, self.solid, self.slices, self.statistics, self.scores):
            set_stale(view, source is None)
            set_visible(view, bool(view.value))


def _grid(columns: str, areas: str, *children: widgets.Widget) -> widgets.GridBox:
    """The columns are in proportion to the panels' widths, so that all are shown at one scale."""
    widths = " ".join(f"minmax(0, {each})" for each in columns.split())
    return widgets.GridBox(
        children, layout={"grid_template_columns": widths, "grid_template_areas": areas}
    )
