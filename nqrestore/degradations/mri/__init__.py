"""From raw k-space to an operator: noise, coils and trajectories."""
