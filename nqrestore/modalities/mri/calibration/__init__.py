"""What k-space tells of its own acquisition: coil maps, noise, centring, trajectory."""
