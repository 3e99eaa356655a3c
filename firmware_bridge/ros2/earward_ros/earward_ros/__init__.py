"""A ROS 2 node that runs `earward listen`. See docs/ros.md."""
