"""What takes the place of the views that a limited range of angles leaves out."""
