"""The swarm genome: ways to steer a crowd, each judged by solving a chain."""
