"""The ROS 2 package, built by colcon and run with real rclpy and DDS. `make test-ros` runs this."""

import io
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rclpy
import soundfile
from geometry_msgs.msg import PoseArray, PoseStamped, Quaternion
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool, String

from earward.hardware.array import Array
from home import example, teach
from listening import PATIENCE_S
from talker import hush, talk, talk_around
from tools import CHECKOUT

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TOPICS = {
    "talker": (PoseStamped, 100),
    "talkers": (PoseArray, 100),
    "speech": (Bool, LATCHED),
    "place": (String, LATCHED),
}


@pytest.fixture(scope="module", autouse=True)
def only_loopback():
    """DDS discovers by multicast, which must reach no other machine."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.exit("This needs a network namespace with nothing but loopback. Run: make test-ros", 1)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    colcon = Path(sys.executable).with_name("colcon")
    subprocess.run(
        [colcon, "build", "--base-paths", CHECKOUT / "firmware_bridge/ros2"], cwd=folder, check=True
    )
    return folder / "install"


class Robot:
    """The rest of the robot: it starts the node, and gathers what that publishes."""

    def __init__(self, installed, folder):
        self._installed = installed
        self._folder = folder
        self.node = rclpy.create_node("robot")
        self.heard = defaultdict(list)  # with the time of arrival
        for name, (kind, quality) in TOPICS.items():
            self.node.create_subscription(
                kind,
                f"/earward/{name}",
                lambda message, name=name: self.heard[name].append((time.time(), message)),
                quality,
            )

    def start(self, samples, **parameters):
        """The audio begins when DDS has found the node, which its first message shows."""
        hardware = {} if "array" in parameters else {"spacing_mm": 59}
        parameters = {"source": "'-'", **hardware, **parameters}
        words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        program = self._installed / "earward_ros/lib/earward_ros/earward"
        script = f'. {self._installed}/setup.bash; exec "$@"'
        self.process = subprocess.Popen(
            ["bash", "-c", script, "-", program, "--ros-args", *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"ROS_LOG_DIR": str(self._folder)},
        )
        self.spin(until=lambda: self.heard["speech"])
        threading.Thread(target=self._feed, args=(samples,), daemon=True).start()

    def _feed(self, samples):
        audio = io.BytesIO()
        soundfile.write(audio, samples, 16000, format="WAV")
        with suppress(BrokenPipeError), self.process.stdin as stdin:
            stdin.write(audio.getvalue())

    def output(self):
        return self.process.stdout.read().decode(), self.process.stderr.read().decode()

    def spin(self, until=lambda: False, each_time=lambda: None):
        deadline = time.monotonic() + PATIENCE_S
        while self.process.poll() is None and not until():
            assert time.monotonic() < deadline
            each_time()
            for _ in range(5):
                rclpy.spin_once(self.node, timeout_sec=0.005)

    def run(self, samples, each_time=lambda: None, **parameters):
        self.start(samples, **parameters)
        self.spin(each_time=each_time)
        return self.process.returncode, *self.output()

    def messages(self, name):
        return [message for _, message in self.heard[name]]


@pytest.fixture
def robot(installed, tmp_path):
    rclpy.init()
    robot = Robot(installed, tmp_path)
    yield robot
    robot.process.kill()
    robot.node.destroy_node()
    rclpy.shutdown()


def position(pose):
    return [pose.position.x, pose.position.y, pose.position.z]


def x_axis(q):
    return [1 - 2 * (q.y**2 + q.z**2), 2 * (q.x * q.y + q.w * q.z), 2 * (q.x * q.z - q.w * q.y)]


def test_colcon_installs_the_launch_file_where_ros2_launch_looks(installed):
    assert (installed / "earward_ros/share/earward_ros/launch/earward.launch.py").is_file()
    assert (installed / "earward_ros/share/ament_index/resource_index/packages/earward_ros").is_file()


def test_a_talker_up_on_the_right_has_a_negative_y_and_a_positive_z(robot, tmp_path):
    square = Array.ring(4, 0.08)
    rows = (f"{channel},{x},{y}" for channel, (x, y, _) in enumerate(square.places_mm))
    (tmp_path / "mics.csv").write_text("\n".join(("channel,x_mm,y_mm", *rows)))
    quiet = np.random.default_rng(0).normal(0, 3e-4, (32000, 4))
    samples = np.vstack((quiet, talk_around(square, 60, 30, seconds=2), quiet, quiet))
    assert robot.run(samples, array=tmp_path / "mics.csv", talkers=2, frame_id="head", adapt="false") == (
        0,
        "",
        "",
    )
    expected = [math.cos(math.radians(30)) / 2, -0.75, 0.5]
    last = robot.messages("talker")[-1]
    assert position(last.pose) == pytest.approx(expected, abs=0.1)
    assert x_axis(last.pose.orientation) == pytest.approx(position(last.pose), abs=1e-6)
    assert last.header.frame_id == "head"
    lists = robot.messages("talkers")
    assert position(lists[-2].poses[0]) == pytest.approx(expected, abs=0.1) and not lists[-1].poses
    assert [each.data for each in robot.messages("speech")] == [False, True, False]
    ages_s = [
        at - each.header.stamp.sec - each.header.stamp.nanosec / 1e9 for at, each in robot.heard["talker"]
    ]
    assert min(ages_s) >= 0.16 and np.median(ages_s) < 1


@pytest.mark.parametrize("kind", [Odometry, Imu])
def test_with_a_heading_a_pair_finds_a_talker_behind_it(robot, kind):
    """The robot turns left by 40 degrees in a pause. Only a talker behind it moves from 10 to -30 degrees."""
    publisher = robot.node.create_publisher(kind, "/motion", 10)

    def publish():
        has_turned = [each.data for each in robot.messages("speech")].count(False) > 1
        yaw = math.radians(160 + 40 * has_turned)
        message = kind()
        message.header.stamp = robot.node.get_clock().now().to_msg()
        holder = message.pose.pose if kind is Odometry else message
        holder.orientation = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
        publisher.publish(message)

    samples = np.vstack((hush(2), talk(10, 1.5), hush(2), talk(-30, 1.5), hush(1)))
    topic = {"odometry_topic" if kind is Odometry else "imu_topic": "/motion"}
    assert robot.run(samples, publish, housing="open", **topic) == (0, "", "")
    # Before the turn it takes the talker for one in front. Turning left, that one would have gone to +50.
    first, *_, last = (position(each.pose) for each in robot.messages("talker"))
    assert first == pytest.approx([0.98, -0.17, 0], abs=0.1) and last == pytest.approx(
        [-0.87, 0.5, 0], abs=0.1
    )
    assert [len(each.poses) for each in robot.messages("talkers")[-2:]] == [1, 0]


def test_the_place_is_published(robot, tmp_path):
    state = teach(tmp_path / "state", "sofa", "door")
    samples = np.vstack((hush(1), example().talk(["door"], seed=5)[0]))
    assert robot.run(samples, state=state)[0] == 0
    assert [each.data for each in robot.messages("place")] == ["door"]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"spacing_mm": 5}, "20 to 600 mm"),
        ({"vad": "maybe"}, "true or false"),
        ({"pair": "[0,7]"}, "channel"),
        ({"ignore": "['-60:-30','400:500']"}, "400:500"),
        ({"imu_topic": "/a", "odometry_topic": "/b"}, "only one heading"),
    ],
)
def test_a_bad_parameter_gets_one_line(robot, parameters, words):
    code, _, said = robot.run(hush(1), **parameters)
    assert code and said.count("\n") == 1 and words in said


def test_ctrl_c_ends_it_cleanly(robot):
    robot.start(np.vstack((hush(2), talk(20, 30))))
    robot.spin(until=lambda: robot.heard["talker"])
    robot.process.send_signal(signal.SIGINT)
    robot.spin()
    assert robot.output() == ("", "") and robot.messages("speech")[-1].data is False
