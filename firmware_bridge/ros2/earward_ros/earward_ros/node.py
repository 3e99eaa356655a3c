"""The node. `listen` runs on the main thread, and ROS's callbacks on another."""

import math
import sys
import threading
import time
from functools import partial

import rclpy
from geometry_msgs.msg import Pose, PoseArray, PoseStamped, Quaternion
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool, Header, String

from earward.daemon.heading_inbox import HeadingInbox
from earward.errors import SettingsError
from earward.framing import WINDOW_S
from earward.messages import Estimate, Message, Place, Speech, Talker, TalkerCount, Talkers
from earward_cli.listen_outputs import Host
from earward_cli.main import main as earward
from earward_ros.frames import heading_deg, pose_toward
from earward_ros.parameters import declare_listen_parameters

_QUEUE = 10
_HEADING_PATIENCE_S = 15.0
_MIRRORED_DEG = 15.0  # A choice: more than a head turns between a direction and the latest heading.
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_UNKNOWN_COVARIANCE = -1  # sensor_msgs/Imu's mark for a device that has no orientation


class EarwardNode(Node):
    """It is also the sink of `listen`."""

    def __init__(self) -> None:
        super().__init__("earward")
        self.arguments = declare_listen_parameters(self)
        self.headings = HeadingInbox()
        self._heading_deg: float | None = None
        self._lists_talkers = False
        self._frame_id = self._text(
            "frame_id", "earward", "The microphones' frame: x to their front, y to the left."
        )
        odometry_topic = self._text("odometry_topic", "", "nav_msgs/Odometry whose yaw is the microphones'.")
        imu_topic = self._text("imu_topic", "", "The same as sensor_msgs/Imu.")
        if odometry_topic and imu_topic:
            raise SettingsError("There can be only one heading. Leave out odometry_topic or imu_topic.")
        if odometry_topic:
            self.create_subscription(Odometry, odometry_topic, self._on_odometry, qos_profile_sensor_data)
        if imu_topic:
            self.create_subscription(Imu, imu_topic, self._on_imu, qos_profile_sensor_data)
        if odometry_topic or imu_topic:
            self.create_timer(_HEADING_PATIENCE_S, partial(self._miss_headings, odometry_topic or imu_topic))
        self._talker = self.create_publisher(PoseStamped, "~/talker", _QUEUE)
        self._talkers = self.create_publisher(PoseArray, "~/talkers", _QUEUE)
        self._speech = self.create_publisher(Bool, "~/speech", _LATCHED)
        self._place = self.create_publisher(String, "~/place", _LATCHED)
        self._speech.publish(Bool(data=False))

    def _text(self, name: str, default: str, description: str) -> str:
        descriptor = ParameterDescriptor(description=description, read_only=True)
        return str(self.declare_parameter(name, default, descriptor).value)

    def _miss_headings(self, topic: str) -> None:
        if self._heading_deg is None:
            self.get_logger().warning(
                f"No heading has come from {topic}. Check its name and type.", once=True
            )

    def _on_odometry(self, message: Odometry) -> None:
        self._take_heading(message.header, message.pose.pose.orientation)

    def _on_imu(self, message: Imu) -> None:
        if message.orientation_covariance[0] == _UNKNOWN_COVARIANCE:
            cure = "Give imu_topic the output of a filter, such as imu_filter_madgwick."
            self.get_logger().warning(f"The IMU reports no orientation. {cure}", once=True)
        else:
            self._take_heading(message.header, message.orientation)

    def _take_heading(self, header: Header, orientation: Quaternion) -> None:
        if (found_deg := heading_deg(orientation)) is not None:
            self._heading_deg = found_deg
            stamp_s = Time.from_msg(header.stamp).nanoseconds / 1e9
            self.headings.put(found_deg, stamp_s - self._clock_lead_s() if stamp_s else None)

    def _clock_lead_s(self) -> float:
        """Of ROS's clock over Unix time. It is 0 unless the time is simulated."""
        return self.get_clock().now().nanoseconds / 1e9 - time.time()

    def _header(self, unix_time: float | None, has_heading: bool) -> Header:
        """With a heading, a direction has been brought up to its window's end. Otherwise it is that of the middle."""
        sound_s = (time.time() if unix_time is None else unix_time) - (0 if has_heading else WINDOW_S / 2)
        stamp = Time(nanoseconds=max(round(1e9 * (sound_s + self._clock_lead_s())), 0))
        return Header(stamp=stamp.to_msg(), frame_id=self._frame_id)

    def _pose(self, found: Estimate | Talker) -> Pose:
        """Only the bearing shows that a talker is behind a pair."""
        azimuth_deg = found.azimuth_deg
        if found.elevation_deg is None and found.bearing_deg is not None and self._heading_deg is not None:
            by_bearing_deg = found.bearing_deg - self._heading_deg
            if abs(math.remainder(by_bearing_deg - azimuth_deg, 360)) > _MIRRORED_DEG:
                azimuth_deg = by_bearing_deg
        return pose_toward(azimuth_deg, found.elevation_deg)

    def send(self, message: Message) -> None:
        if isinstance(message, Estimate):
            header = self._header(message.time, message.bearing_deg is not None)
            self._talker.publish(PoseStamped(header=header, pose=self._pose(message)))
            if not self._lists_talkers:
                self._talkers.publish(PoseArray(header=header, poses=[self._pose(message)]))
        elif isinstance(message, Talkers):
            header = self._header(message.time, any(each.bearing_deg is not None for each in message.talkers))
            self._talkers.publish(PoseArray(header=header, poses=list(map(self._pose, message.talkers))))
        elif isinstance(message, TalkerCount):
            self._lists_talkers = True
        elif isinstance(message, Speech):
            self._speech.publish(Bool(data=message.active))
            if not (message.active or self._lists_talkers):
                self._talkers.publish(PoseArray(header=self._header(message.time, has_heading=True)))
        elif isinstance(message, Place):
            self._place.publish(String(data=message.place or ""))

    def close(self) -> None:
        """Give subscribers the last messages before the process ends."""
        self._speech.wait_for_all_acked(Duration(seconds=1))


def main() -> int:
    # `listen` handles the signals itself, and closes its outputs first.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = EarwardNode()
    except SettingsError as error:
        print(f"earward: {error}", file=sys.stderr)
        return 1
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin, daemon=True)
    spinner.start()
    try:
        # A file stands in for a microphone, so it plays at its own speed unless a parameter says otherwise.
        return earward(["listen", "--real-time", *node.arguments], Host(node, node.headings))
    finally:
        executor.shutdown()
        spinner.join()
        node.destroy_node()
        rclpy.shutdown()
