"""Readers of captured codes and recordings. They stream, so a file may be larger than memory."""
