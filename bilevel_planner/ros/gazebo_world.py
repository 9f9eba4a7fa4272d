"""Write a world for Gazebo Harmonic in the names that Fortress knows. This needs no ROS."""

FORTRESS = 6
"""Its major version. ROS 2 Humble comes with it."""

_FORTRESS_NAMES = {
    'filename="gz-sim-': 'filename="ignition-gazebo-',
    'name="gz::sim::': 'name="ignition::gazebo::',
    "actuator_number": "motorNumber",
}


def for_fortress(world: str) -> str:
    """Return the text of an SDF world with its plugins and their motor numbers renamed."""
    for harmonic, fortress in _FORTRESS_NAMES.items():
        world = world.replace(harmonic, fortress)
    return world
