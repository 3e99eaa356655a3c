PYTHON ?= python3
# The public speech, noise, rooms and recordings: see docs/data.md.
DATA ?= $(error Give the public data's folder, as in: make $@ DATA=/path/to/data)
BIN := .venv/bin
# The Python of today's Raspberry Pi OS, which Home Assistant needs too.
PYTHON_3_13 ?= python3.13
# With ODAS=/path/to/odaslive, these run it beside Earward.
BESIDE_ODAS := arrays talkers array_speed voice voice_speed
BENCHMARKS ?= $(BESIDE_ODAS) devices stock speech accuracy takes calibration array_calibration paper cold_start cold_length \
	tracking false_lines mistakes loudspeakers disturbances places places_speed analysis analysis_speed turning speed endurance endurance-home endurance-everything
TRAINING_SOUNDS = --speech "$(DATA)/speech/train" --speech "$(DATA)/speech/children_train" \
	--noise "$(DATA)/noise/train" --noise "$(DATA)/noise/events_train"
# What a Pi runs, and these test without the train extra.
ON_A_PI := $(addprefix tests/cli/test_,listen.py microphone.py mqtt.py mute.py places.py readme.py)

.PHONY: demo test test-3.13 test-home-assistant test-ros lint benchmarks plots stock rate-classifier check-aarch64 system-packages

demo: .venv/.train
	$(BIN)/earward demo

# A file's tests share their trained models, so each file stays with one worker.
test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

# Installed as a wheel, so that a file which the package lacks shows too.
test-3.13: system-packages
	$(PYTHON_3_13) -m venv build/python-3.13
	build/python-3.13/bin/pip install --quiet '.[mic,mqtt]' hypothesis jinja2 pytest
	build/python-3.13/bin/pytest -p no:cacheprovider $(ON_A_PI)

test-home-assistant: .venv/.all
	$(PYTHON_3_13) -m venv build/home-assistant
	build/home-assistant/bin/pip install --quiet homeassistant==2026.2.3 paho-mqtt==2.1.0
	HOME_ASSISTANT_PYTHON=build/home-assistant/bin/python $(BIN)/pytest tests/home_assistant/check.py

# This rclpy is a third party's build. DDS discovers by multicast, so it gets a network with only loopback.
test-ros:
	$(PYTHON) -m venv build/ros2
	build/ros2/bin/pip install --quiet -e . 'ros-rclpy[fastrtps]==9.1.2' ros-geometry-msgs ros-nav-msgs ros-sensor-msgs \
		ros-std-msgs colcon-bash colcon-core colcon-ros hypothesis pytest
	unshare --map-root-user --net sh -c 'ip link set lo up && build/ros2/bin/pytest -p no:cacheprovider tests/ros/check.py'

lint: .venv/.all
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Runs those that have no result for today's models, prints all, and fails if any target was missed.
benchmarks: $(BENCHMARKS:%=build/benchmarks/%.json)
	@$(BIN)/python benchmarks/scoreboard.py $(BENCHMARKS)

build/benchmarks/%.json: $(wildcard edge/earward/*.onnx) | .venv/.all
	@rm -f $@
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$(subst -,.py --,$*)$(if $(findstring -,$*),,.py) --data "$(DATA)" \
		$(if $(and $(ODAS),$(filter $*,$(BESIDE_ODAS))),--odas "$(ODAS)") || test -f $@

# Only the voice is judged by a recogniser.
build/benchmarks/voice.json: | .venv/.recogniser

.venv/.recogniser: .venv/.all
	$(BIN)/pip install --quiet -c constraints.txt -e '.[recogniser]'
	touch $@

# Draws the manual's plots from the saved results.
plots: .venv/.train
	$(BIN)/python benchmarks/plots.py docs

# Trains the stock model from random weights, and puts it into the package. After an interruption it goes on.
stock: build/stock/run.pt
	$(BIN)/earward export build/stock -o edge/earward/stock.onnx --force
	$(BIN)/python -m earward_train.stock.ship build/stock

build/stock/run.pt: $(wildcard train/earward_train/stock/*.py) | .venv/.train
	OMP_NUM_THREADS=1 $(BIN)/earward train-stock $(TRAINING_SOUNDS) -o build/stock --force

# The same for the tiny network that notices a wrong --rate.
rate-classifier: .venv/.train
	$(BIN)/python -m earward_train.stock.fit_rate_classifier $(TRAINING_SOUNDS)

# Runs the base install's aarch64 wheels as a Cortex-A53. Needs qemu-user-static.
check-aarch64: .venv/.train
	$(BIN)/python edge/deploy/check_aarch64.py build/aarch64

# The demo needs no compiler and no system package, so it does not wait for the other extras.
.venv/.train: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e '.[train]'
	touch $@

# It does not build on .venv/.train, because Debian can make no environment until it has python3-venv.
.venv/.all: pyproject.toml constraints.txt | system-packages
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e '.[train,mic,mqtt,bridge,dev]'
	touch .venv/.train $@

system-packages:
	@.ci/system-packages
