"""Benches that cells of a kind share."""
