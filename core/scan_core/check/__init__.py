"""The evidence for a change against a series' own noise, and the size of its effect."""
