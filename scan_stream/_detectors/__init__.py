"""The public detectors. Each serves one column through `_engine`, and several through `_joint`."""
