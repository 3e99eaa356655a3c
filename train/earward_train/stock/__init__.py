"""The stock model: its network, random scenes, and a supervised fit to them."""
