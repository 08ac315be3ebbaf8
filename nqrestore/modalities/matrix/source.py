"""Inputs that are the product of a given matrix and an image."""

import math
from functools import partial

import numpy as np

from nqrestore.config.degradations import MatrixSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import SPATIAL, Picture, blank, picture_from_array
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.matrix.operator import Matrix
from nqrestore.modalities.simulation import add_noise
from nqrestore.modalities.source import Source
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.starts import least_squares


class MatrixSource(Source):
    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, settings = config, config.degradation
        assert isinstance(settings, MatrixSettings)
        matrix = inputs.matrix(settings.matrix)
        rows, columns = matrix.shape
        if not np.isfinite(abs(matrix).sum()):
            raise InputError(f"{settings.matrix} holds NaN or infinite values. Replace them.")
        if config.simulate:
            self.clean = inputs.input_picture(config)
        shape = self.clean.pixels.shape if self.clean else settings.shape or (columns,)
        if math.prod(shape) != columns or len(shape) > len(SPATIAL):
            raise InputError(
                f"The matrix has {columns} columns, which is not the size of an image of shape "
                f"{shape}. Set `degradation.shape` to the image's shape."
            )
        self._operator = Matrix(matrix, (1, *shape))
        self.template = self.clean or Picture(blank(shape), SPATIAL[-len(shape) :])

        if self.clean and config.simulate:
            exact = self._operator.forward(self.clean.pixels[None].astype(np.float64))
            random = np.random.default_rng(config.simulate.seed)
            data = add_noise(exact, config.simulate, self.clean, random)
        else:
            data = inputs.array(config.input)
        if data.size != rows:
            raise InputError(
                f"The matrix has {rows} rows, but the input has {data.size} values. "
                "Give one value for each row, or transpose the matrix."
            )
        self._data = data.reshape(1, rows).astype(np.result_type(data, matrix.dtype, np.float32))

    def observe(self, index: int) -> Observation:
        known = np.isfinite(self._data)
        return Observation(
            self._operator,
            np.where(known, self._data, 0),
            partial(least_squares, self._operator),
            None if known.all() else known.astype(np.float32),
        )

    def render(self, image: Array, index: int) -> Array:
        return np.asarray(image[0])

    def embed(self, pixels: Array, index: int) -> Array:
        return pixels[None]

    def measured(self) -> Picture:
        return picture_from_array(self._data[0])
