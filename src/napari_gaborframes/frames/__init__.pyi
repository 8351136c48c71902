from ._frame import Frame as Frame
from ._gabor import GaborFrame as GaborFrame
