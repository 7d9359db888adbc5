"""What pyproject.toml cannot say: where the shipped folders go, for pip and for colcon."""

from pathlib import Path

from setuptools import find_packages, setup

IN_PACKAGE = {f"proxnav.share.{folder}": folder for folder in ("config", "rviz")}
PRESETS = ("families", "fidelity")
FOR_AMENT = {
    "share/ament_index/resource_index/packages": "resource/proxnav",
    "share/proxnav": "package.xml",
    "share/proxnav/config": "config/*.*",
    **{f"share/proxnav/config/{folder}": f"config/{folder}/*.yaml" for folder in PRESETS},
    "share/proxnav/launch": "launch/*.launch.py",
    "share/proxnav/rviz": "rviz/*.rviz",
    "lib/proxnav": "resource/executables/*",
}

setup(
    python_requires=">=3.11",
    entry_points={"console_scripts": ["proxnav = proxnav.cli:main"]},
    packages=find_packages("src") + list(IN_PACKAGE),
    package_dir={"": "src", **IN_PACKAGE},
    package_data={
        "proxnav": ["py.typed"],
        **{package: ["*.*", "*/*.yaml"] for package in IN_PACKAGE},
    },
    data_files=[(to, sorted(map(str, Path().glob(files)))) for to, files in FOR_AMENT.items()],
)
