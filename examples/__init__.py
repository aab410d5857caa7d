"""A cell, a bench and a spec, as a user would write them."""
