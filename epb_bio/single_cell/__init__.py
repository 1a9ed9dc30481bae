"""From single cells to donor-level tests."""
