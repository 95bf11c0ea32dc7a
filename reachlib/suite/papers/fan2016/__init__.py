"""Fan, Kapinski, Jin and Mitra, Locally optimal reach set over-approximation (EMSOFT 2016)."""
