"""Linear maps: Hankel matrices, recurrences, and the small dense algebra beneath them."""
