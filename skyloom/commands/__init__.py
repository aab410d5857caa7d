"""The commands: each module has a `register` function, and imports its flow only to run it."""
