"""DICOM: `file` and `series` are the formats, and the other modules serve both."""
