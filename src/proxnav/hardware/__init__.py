"""Datasheets: the nominal values of sensors and actuators, and the σ of each flaw.

The simulator draws the flaws from them. Flight code reads them, and never learns a draw.
"""
