"""Fixtures and measures that the tests share."""
