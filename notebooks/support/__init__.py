"""Plumbing for the notebooks, kept out of the reader's way. No mathematics lives here."""
