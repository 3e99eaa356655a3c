<?xml version="1.0"?>
<package format="3">
  <name>earward_ros</name>
  <version>0.3.0</version>
  <description>The direction of speech from Earward, as standard messages. Earward itself is installed with pip.</description>
  <!-- The format asks for an address. This one can never be delivered to: use the project's issue tracker. -->
  <maintainer email="earward@example.invalid">The Earward project</maintainer>
  <license>MIT</license>

  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
