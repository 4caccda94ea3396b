"""A figure that follows a slider, and stays a plain figure where there is no kernel."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from mkslib.errors import InputError
from mkslib.plots import png


class SliderFigure(widgets.VBox):
    """A ``control`` above an ``image``. Its notebook output also holds the image by itself."""

    def __init__(self, control: widgets.SelectionSlider, image: widgets.Image) -> None:
        super().__init__([control, image])
        self.control, self.image = control, image

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return {
            **super()._repr_mimebundle_(**options),
            "image/png": bytes(self.image.value),
            "text/plain": f"<figure with a slider for {self.control.description}>",
        }


def slider(
    draw: Callable[[Any], Figure], label: str, values: Iterable[Any], start: Any = None
) -> SliderFigure:
    """Show ``draw(value)`` for the chosen one of ``values``, at first ``start`` or the middle."""
    choices = list(values)
    if not choices or (start is not None and start not in choices):
        raise InputError(f"The slider for {label} needs values that include its start, {start}.")

    @cache
    def render(index: int) -> bytes:
        figure = draw(choices[index])
        plt.close(figure)
        return png(figure)

    control = widgets.SelectionSlider(
        options=[(f"{each:g}" if isinstance(each, float) else str(each), each) for each in choices],
        index=len(choices) // 2 if start is None else choices.index(start),
        description=label,
        continuous_update=False,
        style={"description_width": "initial"},
        layout={"width": "32em"},
    )
    image = widgets.Image(value=render(control.index), layout={"align_self": "flex-start"})
    control.observe(lambda change: setattr(image, "value", render(change.new)), "index")
    return SliderFigure(control, image)
