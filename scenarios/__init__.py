"""Bundled scenario and study files."""
