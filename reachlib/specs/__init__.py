"""Deciding specifications."""
