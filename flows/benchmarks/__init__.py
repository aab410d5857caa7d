"""Sections of `skyloom bench`: each module has a `measure` function."""
