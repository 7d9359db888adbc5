"""Shape, spin and orbit from rendered images of the four bodies of Moon et al."""

from pathlib import Path

from common import shape

from campaigns.rows import Campaign, Row, metric, nees

EXAMPLES = Path(__file__).parents[2] / "examples" / "silhouette"
ROWS = [
    Row("Radius RMS ÷ mean radius, worst", metric("radius_error_fraction", "max", "%", 100)),
    Row("Pole, worst", metric("errors.pole_deg.final", "max", "degrees")),
    Row("Spin, worst", metric("errors.spin_deg_h.final", "max", "°/h")),
    Row("Last position ÷ range, worst", metric("position_error_fraction", "max", "%", 100)),
    Row("Radii within 3σ, least", metric("radii_within_3_sigma", "min", "%", 100)),
    Row("Median σ ÷ RMS error, most", metric("median_sigma_over_error", "max")),
    Row("Position NEES, mean", nees),
]
FURTHER = [
    Row(f"{what}, {when}, mean", metric(name, "mean", unit, scale))
    for what, unit, scale, names in (
        ("Radius", "%", 100, ("batch_radius_error_fraction", "radius_error_fraction")),
        ("Pole", "degrees", 1, ("batch_pole_deg", "errors.pole_deg.final")),
        ("Spin", "°/h", 1, ("batch_spin_deg_h", "errors.spin_deg_h.final")),
        ("Position", "%", 100, ("batch_position_error_fraction", "position_error_fraction")),
    )
    for when, name in zip(("after the batch", "a revolution later"), names, strict=True)
]

CAMPAIGNS = {
    f"{body}_{flight}": Campaign(str(EXAMPLES / f"{body}_{flight}.yaml"), 5, ROWS, shape(body))
    for flight in ("orbit", "approach")
    for body in ("bennu", "lutetia", "eros", "toutatis")
} | {
    f"{body}_further": Campaign(
        str(EXAMPLES / f"{body}_orbit.yaml"), 5, FURTHER, shape(body) | {"duration_s": 372_600}
    )
    for body in ("bennu", "eros")
}
