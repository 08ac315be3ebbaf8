"""X-ray projectors, their geometry and filtered backprojection."""
