"""From one local minimum to a better one."""
