"""The `fourier` degradation's settings."""

from typing import Literal

from nqrestore.sections import Section


class FourierSettings(Section):
    """Samples of k-space, from one or several coils."""

    kind: Literal["fourier"] = "fourier"
