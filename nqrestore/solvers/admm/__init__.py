"""The default solver, for regularizers on a linear transform."""
