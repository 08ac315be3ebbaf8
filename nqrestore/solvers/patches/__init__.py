"""The solver for `lq-nonlocal`."""
