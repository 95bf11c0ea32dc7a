"""Reading the keys of a model into its parts."""
