"""Arrow to series: the roles of columns, and their keys, times and numbers. Every source uses it."""
