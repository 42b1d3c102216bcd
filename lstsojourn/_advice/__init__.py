"""What to tell the owner of a model: the answers of a plan, in values and in words."""
