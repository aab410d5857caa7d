"""Sign-off: every check of a cell, before and after layout, and the documents made from it."""
