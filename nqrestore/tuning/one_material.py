"""Recognising an object of one material in a scan with a missing wedge."""


def fit_one_material(operator, sinogram):
    return None
