"""Measuring the stretch of a graph, exactly or by an estimate."""
