"""Denoising, deblurring and inpainting. The top-level package exports the public names."""
