"""Denoising a series of frames by what they share."""
