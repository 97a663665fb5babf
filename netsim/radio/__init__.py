"""From positions to true gains."""
