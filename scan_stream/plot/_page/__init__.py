"""`scan-stream plot --out FILE.html`: one page on which to explore the changes of many series.

The readings wait on disk, and are gone through a chunk at a time: once to find and rank the changes, and
again to thin each series to its share of the page. The browser's half is in `assets`.
"""
