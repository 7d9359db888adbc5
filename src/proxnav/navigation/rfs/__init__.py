"""SLAM by random finite sets: no data association, and no need of a prior map."""
