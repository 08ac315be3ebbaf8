"""The problem: fidelities, potentials and regularizers."""
