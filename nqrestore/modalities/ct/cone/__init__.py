"""Circular cone beams on a flat detector: projector, FDK, calibration and slabs."""
