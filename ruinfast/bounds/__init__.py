"""Closed forms, bounds and approximations: plain functions of numbers and laws."""
