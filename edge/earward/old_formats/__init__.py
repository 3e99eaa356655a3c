"""What only opens the files of earlier releases. None of it is imported until such a file is met."""
