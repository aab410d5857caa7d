"""The router: a negotiated maze search on one grid, with mirror-image wires for symmetric nets."""
