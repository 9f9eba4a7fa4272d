"""One Newton step of the interior-point method, compiled."""
