"""What the rules for mixed solvents read: the components, their pairs, and how far the result can
be trusted.
"""
