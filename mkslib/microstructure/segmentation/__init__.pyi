from .drawing import draw_micrograph as draw_micrograph
from .drawing import draw_strokes as draw_strokes
from .result import Segmentation as Segmentation
