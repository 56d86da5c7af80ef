"""A row of machines with no buffers, served by one robot with one gripper."""
