"""One module or package per converter. Each defines `SYSTEM`, and is found by its name."""
