# What ros_gz_bridge carries. The ROS names are relative, so they follow the launch's namespace.
- gz_topic_name: /clock
  gz_type_name: gz.msgs.Clock
  ros_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  direction: GZ_TO_ROS
- gz_topic_name: /quadrotor/odom
  gz_type_name: gz.msgs.Odometry
  ros_topic_name: odom
  ros_type_name: nav_msgs/msg/Odometry
  direction: GZ_TO_ROS
- gz_topic_name: /quadrotor/cmd_vel
  gz_type_name: gz.msgs.Twist
  ros_topic_name: cmd_vel
  ros_type_name: geometry_msgs/msg/Twist
  direction: ROS_TO_GZ
