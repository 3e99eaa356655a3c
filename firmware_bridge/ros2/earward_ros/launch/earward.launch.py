"""ros2 launch earward_ros earward.launch.py config:=/etc/earward/earward.toml odometry_topic:=/odom"""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

# With their defaults and meanings. An empty one is left to Earward.
ARGUMENTS = {
    "config": ("", "Earward's settings file, which can hold any option of `earward listen`."),
    "array": ("", "A board such as respeaker-usb, a mics.csv, or an ODAS .cfg."),
    "talkers": ("", "How many to follow at once, from 1 to 4."),
    "source": ("", "An audio file in place of the microphone."),
    "frame_id": ("earward", "The microphones' frame: x to their front, y to the left."),
    "odometry_topic": ("", "nav_msgs/Odometry whose yaw is the microphones'."),
    "imu_topic": ("", "The same as sensor_msgs/Imu."),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    parameters = {name: ParameterValue(LaunchConfiguration(name), value_type=str) for name in ARGUMENTS}
    node = Node(package="earward_ros", executable="earward", parameters=[parameters], output="screen")
    return LaunchDescription([*declared, node])
