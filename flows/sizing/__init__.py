"""`skyloom size`: the search, what it may vary, and what a candidate costs."""
