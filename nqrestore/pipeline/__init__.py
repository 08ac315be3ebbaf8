"""One job from end to end; batches, logs and reports."""
