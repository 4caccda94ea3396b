from .explorer import explore as explore
from .sliders import slider as slider
from .study import Study as Study
from .study import Table as Table
from .study import publication as publication
from .study.diagram import framework as framework
