"""What the rules for mixed solvents read: the components, their pairs and their doubts."""
