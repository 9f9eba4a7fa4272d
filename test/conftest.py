"""Keep a sourced ROS 2 from changing how the tests see log messages."""

import importlib.util
import logging

# Importing launch stops every logger made afterwards from propagating, so `caplog` hears nothing.
if importlib.util.find_spec("launch_ros"):
    importlib.import_module("launch")
    logging.setLoggerClass(logging.Logger)
