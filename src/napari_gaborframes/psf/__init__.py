"""Point spread functions for `deblur`. Each sums to 1 and is centred at ``shape // 2``."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
