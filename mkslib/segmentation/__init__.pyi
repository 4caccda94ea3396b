from .drawing import draw_micrograph as draw_micrograph
from .entry import segment as segment
from .entry import segment_folder as segment_folder
from .result import Segmentation as Segmentation
