"""Measuring a search, and explaining its errors."""
