"""The Python functions. Each builds a config and hands it to the one pipeline."""
