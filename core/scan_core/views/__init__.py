"""The views. Each is one module whose `find(stretch, findings)` adds the changes of one kind."""
