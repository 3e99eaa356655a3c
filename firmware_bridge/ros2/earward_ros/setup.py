from setuptools import setup

setup(
    name="earward_ros",
    version="0.3.0",
    packages=["earward_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/earward_ros"]),
        ("share/earward_ros", ["package.xml"]),
        ("share/earward_ros/launch", ["launch/earward.launch.py"]),
    ],
    entry_points={"console_scripts": ["earward = earward_ros.node:main"]},
)
