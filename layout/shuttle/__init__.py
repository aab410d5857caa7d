"""Puts a compiled cell into a shuttle's frame."""
