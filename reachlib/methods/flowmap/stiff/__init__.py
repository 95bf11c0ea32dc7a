"""The flow map's implicit steps. See docs/methods/stiff.md."""
