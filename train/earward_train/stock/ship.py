"""`python -m earward_train.stock.ship RUN` makes a stock run's weights those that calibration starts from."""

import sys
from pathlib import Path

from earward_train.run import load_run
from earward_train.stock.network import WEIGHTS_PATH
from earward_train.tensor_file import save_tensors

if __name__ == "__main__":
    save_tensors(WEIGHTS_PATH, load_run(Path(sys.argv[1])).network.state_dict())
