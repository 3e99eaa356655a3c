def training_match(network, excerpts):
    return None
