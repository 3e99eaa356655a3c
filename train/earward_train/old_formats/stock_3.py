"""The stock model of release 0.2."""

from earward_train.stock.array_network import WholeStock


class WholeStock3(WholeStock):
    """Its size network has never been shown the direct sound alone. The daemon tells that by this name."""

    architecture = "stock-3"
