"""The compact architecture: the stock network, and the VAE that adapts it to one room and enclosure."""
