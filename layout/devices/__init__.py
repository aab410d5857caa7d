"""Device generators: each turns devices into a block with its guard ring and terminals."""
