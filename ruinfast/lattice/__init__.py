"""Deterministic engines. They work on tables and plain numbers, and know nothing of models."""
