"""Which source opens a CT job."""

from nqrestore.config.ct import RadonSettings
from nqrestore.config.schema import Config
from nqrestore.modalities.ct.joining import is_automatic
from nqrestore.modalities.ct.measured import ScanSource
from nqrestore.modalities.ct.simulated import SimulatedSource
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.source import Source


def open_slices(config: Config, inputs: Inputs) -> Source:
    settings = config.degradation
    assert isinstance(settings, RadonSettings)
    if settings.cone:
        from nqrestore.modalities.ct.cone.measured import ConeSource
        from nqrestore.modalities.ct.cone.simulated import SimulatedConeSource

        return (SimulatedConeSource if config.simulate else ConeSource)(config, settings, inputs)
    if not is_automatic(config):
        config = config.but(degradation=(settings := settings.without_automatic()))
    return (SimulatedSource if config.simulate else ScanSource)(config, settings, inputs)
