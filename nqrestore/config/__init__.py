"""The schema and the YAML reader."""
