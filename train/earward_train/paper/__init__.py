"""The networks of Bianco et al. 2021, and the ways to train them."""
