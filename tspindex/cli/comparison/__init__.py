"""Methods measured side by side, for `compare` and `demo`."""
