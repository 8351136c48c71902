from ._gabor import window as window
