"""Kept here because a CMake install has no package metadata."""

VERSION = "0.3.0"
