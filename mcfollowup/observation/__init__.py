"""Detectors, SFT times, noise floors, segments, barycentring and antenna patterns."""
