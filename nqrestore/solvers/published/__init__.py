"""Five published methods, each as its paper gives it. docs/algorithms.md has the formulas."""
