"""The noise level, the weight and the regularizer, chosen from the data."""
