"""Pages, plots and 3D views. Graphics libraries are imported here alone, and only when called."""
