"""The release number, read by the build and stored in every result."""

VERSION = "0.2.0"
