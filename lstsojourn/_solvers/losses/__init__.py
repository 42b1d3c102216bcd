"""Queues that lose jobs: those that find no room, and those that run out of patience."""
