"""One trajectory with a proof."""
