"""Translate ROS messages, whether rclpy or rosbags made them. It imports neither."""
