"""The planning methods. Each takes a `Request` and yields `Candidate`s; see `contract`."""
