from . import design as design
from . import frames as frames
from . import psf as psf
from .features._directional import Directional as Directional
from .features._directional import directional as directional
from .features._orientation import Orientation as Orientation
from .features._orientation import orientation as orientation
from .frames._band import Band as Band
from .frames._subbands import Subbands as Subbands
from .frames._subbands import decompose as decompose
from .frames._subbands import reconstruct as reconstruct
from .noise._estimate import estimate_noise as estimate_noise
from .noise._sigma import Noise as Noise
from .restoration._uncertainty import uncertainty as uncertainty
from .restoration.deblurring._deblur import deblur as deblur
from .restoration.denoising._denoise import denoise as denoise
from .restoration.destriping._destripe import destripe as destripe
from .restoration.inpainting._inpaint import inpaint as inpaint
from .restoration.inverse._invert import invert as invert
from .restoration.inverse._papers import solve_analysis as solve_analysis
from .restoration.inverse._papers import solve_balanced as solve_balanced
from .restoration.separating._separate import separate as separate

__version__: str
