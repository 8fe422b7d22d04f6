"""The checkout report of a plan, or of any command table."""
