"""From a CT scan's counts to line integrals, an axis and a projector."""
