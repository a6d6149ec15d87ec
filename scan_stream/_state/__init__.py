"""What a series keeps, laid out so that kernels and Python can both work on it in place."""
