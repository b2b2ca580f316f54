"""One file a command, with the flags that are its own.

`--help` imports them all, so each imports NumPy and the library only once it runs.
"""
