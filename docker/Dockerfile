# Untried: it has been linted, but never built. From the repository's root:
#   docker build -f docker/Dockerfile -t proxnav .
FROM ros:jazzy-ros-base

# ROS's archive keeps only the newest version of a package, so a pin would soon stop the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        libegl1 libgfortran5 libgl1 libgomp1 libusb-1.0-0 python3-venv ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /workspace
COPY . src/proxnav

# pip brings the dependencies, and colcon installs proxnav. ROS's messages were built for numpy 1.
ENV PATH=/opt/venv/bin:$PATH
RUN python3 -m venv --system-site-packages /opt/venv \
    && pip install --no-cache-dir "numpy==1.26.4" ./src/proxnav \
    && pip uninstall --yes proxnav \
    && . /opt/ros/jazzy/setup.sh \
    && python -m colcon build

ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
ENTRYPOINT ["/bin/bash", "-c", "source /workspace/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "proxnav", "asteroid_survey.launch.py"]
