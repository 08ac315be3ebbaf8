"""Inputs that are CT scans: each detector row is a sinogram, and gives one slice."""

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.pipeline.ct.sources import ScanSource, SimulatedSource
from nqrestore.pipeline.inputs import Inputs
from nqrestore.pipeline.source import Source


def open_source(config: Config, inputs: Inputs) -> Source:
    settings = config.degradation
    assert isinstance(settings, RadonSettings)
    return (SimulatedSource if config.simulate else ScanSource)(config, settings, inputs)
