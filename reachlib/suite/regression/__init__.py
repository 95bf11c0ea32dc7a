"""Tracking accuracy and time across commits, against a committed baseline."""
