"""The `radon` degradation's settings."""

from typing import Literal

from nqrestore.sections import Section


class RadonSettings(Section):
    """Line integrals, in a parallel or fan beam."""

    kind: Literal["radon"] = "radon"
