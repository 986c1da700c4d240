"""The public jobs, and the classes of their results."""
