"""CT scans in files, read a few detector rows at a time."""
