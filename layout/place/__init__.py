"""The placer, and the fixed arrangements that it treats as one block."""
