"""Every option, declared once. The flags, the keys of a settings file and the keywords of `run` follow."""
