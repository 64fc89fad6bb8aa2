"""What `--demo` adds. The benchmarks use its terrain without Django."""
