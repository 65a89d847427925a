"""The gRPC server: access, admission, handlers, metrics and logs."""
