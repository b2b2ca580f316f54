"""Scripts that print the tables and draw the plots of the docs. Run them with `python -m`."""
