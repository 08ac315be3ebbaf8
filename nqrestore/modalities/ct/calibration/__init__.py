"""What projections tell of their own acquisition: axis, open beam, hardening."""
