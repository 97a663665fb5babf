"""A finished run as its user holds it, and its folder on disk."""
