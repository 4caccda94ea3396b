from .drawing import draw_micrograph as draw_micrograph
from .result import Segmentation as Segmentation
