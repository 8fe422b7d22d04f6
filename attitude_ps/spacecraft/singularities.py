"""Singularity analysis of a CMG array."""

from attitude_ps.spacecraft.singular_surfaces import SurfacePoints, surface_points

__all__ = ["SurfacePoints", "surface_points"]
