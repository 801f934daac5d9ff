"""The entry points and their results: checked input in, answers in the user's units out."""
