"""Written by benchmarks/odds_weights.py."""

# For a candidate without partners, and for one with.
WEIGHTS = {
    "misfit": (-1.632, -0.088),
    "centred_misfit": (-2.527, -1.375),
    "offset": (-0.252, -0.068),
    "widest_gap": (-0.270, -0.735),
    "plain_widest_gap": (0.643, -0.173),
    "partners": (0.000, -0.474),
    "inverse_partners": (0.000, -1.427),
    "partner_distance": (0.000, -1.272),
    "partner_misfit": (0.000, 1.184),
    "link_length": (0.000, 0.313),
    "link_misfit": (0.000, -0.640),
    "route": (0.000, -6.342),
    "constant": (-2.169, 3.024),
    "k": (0.316, 0.089),
    "radius": (1.703, 8.167),
    "nearest": (0.704, -0.253),
    "soft_nearest": (0.154, 0.821),
    "best_misfits": (3.152, 0.732),
    "calls": (-0.835, -0.057),
    "fruitless_calls": (-0.178, -0.501),
    "overshoot": (0.231, -0.039),
}
