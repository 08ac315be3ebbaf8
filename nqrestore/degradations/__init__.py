"""From measured data to an operator."""
