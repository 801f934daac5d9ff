"""Seeded problems, and sweeps over them."""
