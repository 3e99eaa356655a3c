"""Datasets, room simulation, networks, VAE-SSL, baselines and evaluation."""
