"""Installs each top-level folder, and the packages in it, under the one import name `skyloom`."""

from setuptools import find_packages, setup

FOLDERS = ("base", "pdk", "schematics", "sim", "layout", "behavioral", "rtl", "cells", "flows", "examples")
HOMES = {"skyloom": "skyloom"} | {f"skyloom.{folder}": folder for folder in FOLDERS}

setup(
    package_dir=HOMES,
    packages=[*HOMES, *(f"{name}.{inner}" for name, home in HOMES.items() for inner in find_packages(home))],
)
