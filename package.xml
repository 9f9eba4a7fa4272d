<?xml version="1.0"?>
<package format="3">
  <name>bilevel_planner</name>
  <version>0.1.0</version>
  <description>A quadrotor trajectory planner whose plans are proved at every instant</description>
  <maintainer email="maintainers@example.org">The bilevel_planner maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>rclpy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
