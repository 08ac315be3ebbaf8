"""One folder for each kind of data, and what those folders share."""
