"""The public names for reading a dataset. See `earward.tools.datasets`."""

from earward.tools.datasets.dataset import Dataset, Label, Recording, load_dataset

__all__ = ["Dataset", "Label", "Recording", "load_dataset"]
