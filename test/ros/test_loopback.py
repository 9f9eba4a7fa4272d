from contextlib import ExitStack

from support import ros_support  # noqa: F401

from bilevel_planner.ros.loopback import node_process, private_domain


def test_a_domain_stays_taken_while_a_node_that_was_started_in_it_runs():
    with ExitStack() as nodes:
        with private_domain() as first:
            nodes.enter_context(node_process("simulator_node"))
        with private_domain() as second:
            assert second != first
