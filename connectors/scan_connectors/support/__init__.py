"""Small helpers that know nothing of any connector."""
