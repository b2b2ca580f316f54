"""Spanners of graphs: subgraphs that stretch no shortest path by more than t."""
