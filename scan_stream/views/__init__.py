"""Write a view of your own: a search for one sort of change, in plain Python.

Its findings become events like those of the built-in views. [Your own view](own-view.md) is the guide.

>>> import scan_stream as ss
>>> from scan_stream.views import Finding
>>> class Overheat:
...     name = "overheat"
...
...     def find(self, stretch):
...         for place in range(stretch.first, len(stretch.values)):
...             if stretch.values[place - 1] <= 90 < stretch.values[place]:
...                 yield Finding(place=place, score=9.0)
>>> result = ss.detect([89.0] * 500 + [91.0] * 500, ss.Settings(views=["level", Overheat()]))
>>> [(change.index, change.view) for change in result.changes]
[(500, 'overheat')]
"""

from scan_stream.views._interface import Finding, Stretch, View, ViewError

__all__ = ["Finding", "Stretch", "View", "ViewError"]
