"""Training the stock model: random scenes, and a supervised fit of the compact network to them."""
