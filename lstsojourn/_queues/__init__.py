"""The public queue and its classes."""
