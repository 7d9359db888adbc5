"""Shape, spin and orbit from the limbs in images (Moon et al.)."""
