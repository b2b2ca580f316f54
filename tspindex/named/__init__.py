"""The metrics that `metric=` can name: each is an `Encoder` with its choice of `Distance`."""
