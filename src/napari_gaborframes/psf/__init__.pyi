from ._optics import confocal as confocal
from ._optics import widefield as widefield
from ._shapes import box as box
from ._shapes import disk as disk
from ._shapes import gaussian as gaussian
from ._shapes import motion as motion
