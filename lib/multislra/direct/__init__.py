"""The direct solver: variable projection over a pool of poles, and a search around it."""
