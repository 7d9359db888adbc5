"""What RViz and the live view show, in shapes that neither's library is needed for.

A scenario's `VIEW` is in the module of `views` that its `view` names. To add a drawing, write a
function from the scene to shapes, list it there, and run `python scripts/layouts.py`.
"""
