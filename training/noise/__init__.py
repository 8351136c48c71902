"""Trains the networks that read the noise's level and spectrum off an exposure."""
