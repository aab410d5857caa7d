"""Converter models, and analysis of their output."""
