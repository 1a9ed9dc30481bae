"""Containers and files, unpacked once into a `Dataset` and matched by name."""
