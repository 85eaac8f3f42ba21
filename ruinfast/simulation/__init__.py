"""One engine for every model's simulation, and the plans that each model runs on it."""
