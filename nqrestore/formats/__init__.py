"""Arrays and their metadata, in and out of files."""
