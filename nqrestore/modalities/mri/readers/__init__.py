"""Raw MRI data, from each format into one layout."""
