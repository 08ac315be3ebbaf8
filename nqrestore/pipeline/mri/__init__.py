"""Jobs whose input is k-space."""

from nqrestore.pipeline.mri.describe import describe_mri
from nqrestore.pipeline.mri.source import open_source

__all__ = ["describe_mri", "open_source"]
