"""Recovering each job's service from its response time."""
