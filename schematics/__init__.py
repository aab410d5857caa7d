"""The circuit description, with its readers and writers."""
