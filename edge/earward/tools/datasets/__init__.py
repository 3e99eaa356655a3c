"""Labels, datasets, and recording them."""
