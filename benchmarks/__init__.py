"""Speed and memory targets, and the instances that they are measured on."""
