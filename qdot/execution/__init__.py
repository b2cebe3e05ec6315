"""Where tasks run: threads and Ray behind one interface."""
