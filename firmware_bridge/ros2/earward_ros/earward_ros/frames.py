"""Between Earward's angles and REP-103's: x forward, y left, z up, and radians counter-clockwise."""

import math

from geometry_msgs.msg import Point, Pose, Quaternion


def pose_toward(azimuth_deg: float, elevation_deg: float | None) -> Pose:
    """One metre away in that direction, with its x axis pointing on along it."""
    yaw = -math.radians(azimuth_deg)
    pitch = -math.radians(elevation_deg or 0.0)  # A positive pitch points down.
    position = Point(x=math.cos(yaw) * math.cos(pitch), y=math.sin(yaw) * math.cos(pitch), z=-math.sin(pitch))
    orientation = Quaternion(
        x=-math.sin(yaw / 2) * math.sin(pitch / 2),
        y=math.cos(yaw / 2) * math.sin(pitch / 2),
        z=math.sin(yaw / 2) * math.cos(pitch / 2),
        w=math.cos(yaw / 2) * math.cos(pitch / 2),
    )
    return Pose(position=position, orientation=orientation)


def heading_deg(orientation: Quaternion) -> float | None:
    """Of its x axis. None for a quaternion that was left empty, or is no number."""
    q = orientation
    forward = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    left = 2 * (q.w * q.z + q.x * q.y)
    if not (math.isfinite(forward + left) and math.hypot(forward, left) > 1e-6):
        return None
    return -math.degrees(math.atan2(left, forward))
