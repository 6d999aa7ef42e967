"""Containers, codecs and colour, shared by the decode and encode stages."""
