"""Spanners of metric spaces and of graphs."""
