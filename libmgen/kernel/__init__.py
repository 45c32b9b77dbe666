"""The typed kernel program, its builder and its simulator."""
