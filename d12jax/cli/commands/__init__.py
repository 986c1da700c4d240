"""One file for each command. Each turns its options into a call of the top-level package."""
