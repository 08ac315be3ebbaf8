"""The exit codes other than 0."""

#: A missed expectation, or a failed item of a batch.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
