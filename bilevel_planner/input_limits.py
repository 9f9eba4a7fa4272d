"""The largest inputs that are accepted, each well above real use."""

MAX_WAYPOINTS = 50_000
MAX_CELLS = 10_000
MAX_FACES = 1_000  # of one region
MAX_VERTICES = 10_000  # of one region
MAX_CORRIDOR_FACES = 200_000  # of all cells together
MAX_MAGNITUDE = 1e12  # of any number
MAX_COORDINATE = 1e8  # m; beyond it a double cannot resolve the certificate's tolerance
MIN_LIMIT = 1e-9  # of any of the vehicle's limits
MAX_PIECES = 500_000  # of a stored plan
MAX_DEGREE = 15  # of a stored plan
MAX_OBSTACLES = 50_000_000  # points or cubes of a map
