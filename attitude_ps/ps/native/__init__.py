"""The compiled back end: an interior-point solver in C that works segment by segment."""
