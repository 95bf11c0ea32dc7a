"""Outside tools as methods: each is a command that gets a model and returns sets."""
