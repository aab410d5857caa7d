"""Device generators, placer, router, DRC, LVS, extraction and shuttle frames."""
