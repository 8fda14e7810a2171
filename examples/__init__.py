"""The example that `weaklink demo` runs. It is installed as weaklink.examples."""
